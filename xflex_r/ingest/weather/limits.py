"""The size limits on weather input. docs/weather.md states them."""

MAX_FILES = 100_000
MAX_UNPACKED_BYTES = 50 << 30
MAX_EXPANSION = 200
#: An archive that unpacks to less than this may expand by any factor.
SMALL_ARCHIVE_BYTES = 64 << 20
MAX_GRID_CELLS = 30_000_000
MAX_STAMPS = 5_000_000
MAX_MEMBERS = 1_000
MAX_CHUNK_BYTES = 1 << 30
