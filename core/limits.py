"""The bounds on input. docs/sensors.md and docs/files.md state them."""

PAYLOAD_BYTES = 1_048_576
NESTING = 32
NAME_LENGTH = 200
COMMENT_LENGTH = 2_000
ASSETS = 100_000
KEPT_REJECTS = 10_000
MESSAGE_RECORDS = 20_000
MESSAGE_UNITS = 500  # different ones: each takes long to look up
MESSAGE_REJECTS = 20
REJECT_PAYLOAD_BYTES = 2_000
FILE_BYTES = 256 * 2**20  # after decompression
FILE_COLUMNS = 2_000
FILE_CELLS = 50_000_000
