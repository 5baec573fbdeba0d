"""One page about one event."""
