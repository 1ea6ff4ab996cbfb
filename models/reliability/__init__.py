"""Failure rates, bench-test lives, load and planning."""
