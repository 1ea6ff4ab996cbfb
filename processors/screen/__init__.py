"""The third stage: it tells good values from spikes, steps, overhauls and faulty sensors."""

STATE_VERSION = 1
