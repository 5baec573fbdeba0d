"""Tidal analysis, and the use of its model on new data."""
