"""Watching a swarm from single stations, after Kishimoto and others (1967)."""
