"""The embedded store, InfluxDB and history queries."""
