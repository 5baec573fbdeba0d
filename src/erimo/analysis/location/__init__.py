"""Hypocentres from arrival times. See docs/locate.md."""
