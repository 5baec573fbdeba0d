"""Sinks that follow the journal, each at its own pace."""
