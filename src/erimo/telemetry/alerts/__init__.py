"""Alerts: what raises them, how they are kept, and where they are sent."""
