"""The source of an earthquake, from synthetic strain fitted to its record."""
