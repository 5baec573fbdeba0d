"""Finds events in the stream and measures them. docs/methods.md explains the method."""
