"""The bounds on input. docs/sensors.md and docs/files.md state them."""

PAYLOAD_BYTES = 1_048_576
NESTING = 32
NAME_LENGTH = 200
COMMENT_LENGTH = 2_000
EXPRESSION_LENGTH = 500
EXPRESSION_TERMS = 200  # The count includes the terms of the computed parameters that the expression names.
ASSETS = 100_000
KEPT_REJECTS = 10_000
MESSAGE_RECORDS = 20_000
MESSAGE_VALUES = 100_000
MESSAGE_UNITS = 500  # This counts different units, because each takes long to look up.
MESSAGE_REJECTS = 20
REJECT_PAYLOAD_BYTES = 2_000
FILE_BYTES = 16 * 2**30  # This is the size after decompression.
WHOLE_FILE_BYTES = 256 * 2**20  # This is for what can't be read in parts: a workbook, a JSON document or one line.
# Content larger than WHOLE_FILE_BYTES may be at most this many times the size of its compressed file.
PACKING_RATIO = 200
FILE_COLUMNS = 2_000
FILE_CELLS = 50_000_000  # At most this many cells are held in memory at once.
PARQUET_CELLS = 2_000_000_000
FILE_REJECTS = 100_000  # At most this many rejects are listed one by one.
