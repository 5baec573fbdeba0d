"""The built-in page and its routes."""
