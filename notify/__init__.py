"""Delivering alarms and forecasts."""
