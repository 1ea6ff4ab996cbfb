"""The fifth stage: it raises, holds and clears alarms."""

STATE_VERSION = 2
