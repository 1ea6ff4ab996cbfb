"""Changing the configuration of a running service, and helping people to write it."""
