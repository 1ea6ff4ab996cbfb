"""The first stage: it gives each value its identity, its time and its usage, in one ordered log."""

STATE_VERSION = 1
