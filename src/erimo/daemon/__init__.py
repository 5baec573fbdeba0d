"""The long-running service, and replay through the same stores."""
