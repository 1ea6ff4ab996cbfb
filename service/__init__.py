"""Wiring and lifetimes."""
