"""The bounds on input. docs/sensors.md states them."""

PAYLOAD_BYTES = 1_048_576
NESTING = 32
NAME_LENGTH = 200
COMMENT_LENGTH = 2_000
ASSETS = 100_000
KEPT_REJECTS = 10_000
