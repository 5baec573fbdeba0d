"""The `erimo` command."""
