"""Per-asset state: screen, compensate, refit, forecast and decide alarms."""
