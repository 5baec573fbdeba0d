"""Erimo: a service for observatories that measure strain with extensometers."""
