"""The readers' limits. Each is far above real use; docs/files.md lists them."""

MAX_BYTES = 256 * 10**6
MAX_UNPACKED = 512 * 10**6
MAX_PIXELS = 64 * 10**6
MAX_NESTING = 100
MAX_SVG_ELEMENTS = 200_000
MAX_OUTLINES = 100_000
