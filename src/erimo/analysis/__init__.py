"""Analysis of what the station has recorded."""
