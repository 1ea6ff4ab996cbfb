"""Bytes to readings: MQTT, payload formats and files."""
