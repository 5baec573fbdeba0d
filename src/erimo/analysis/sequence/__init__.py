"""Completeness, b-value and the decay of aftershocks."""
