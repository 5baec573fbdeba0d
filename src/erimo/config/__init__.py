"""Models of station.toml and of scenario files."""
