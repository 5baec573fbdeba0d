"""Many stations from a broker into one InfluxDB. See docs/hub.md."""
