"""A SeedLink 3 server."""
