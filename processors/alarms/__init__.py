"""Deciding alarms, and keeping their life cycle."""
