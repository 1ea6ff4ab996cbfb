"""The second stage: it gives each value at the reference conditions, and each usage at the reference load."""

STATE_VERSION = 1
