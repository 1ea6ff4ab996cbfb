"""Deciding alarms, and their life cycle."""
