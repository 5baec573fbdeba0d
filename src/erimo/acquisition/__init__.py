"""Bytes from an instrument become timed blocks of counts."""
