"""The readers' limits. Each is far above real use; docs/files.md lists them."""

from ...support.errors import CurveError

MAX_BYTES = 256 * 10**6
MAX_UNPACKED = 512 * 10**6
MAX_PIXELS = 64 * 10**6
MAX_CELLS = 10**7
MAX_NESTING = 100
MAX_SVG_ELEMENTS = 200_000
MAX_OUTLINES = 100_000


def check_outlines(count: int, remedy: str = "Split it") -> None:
    """Refuse more outlines than the limit."""
    if count > MAX_OUTLINES:
        raise CurveError(f"it has more outlines than the limit of {MAX_OUTLINES}. {remedy}.")


def check_pixels(count: float) -> None:
    """Refuse a larger image than the limit."""
    if count > MAX_PIXELS:
        raise CurveError(f"it is past the limit of {MAX_PIXELS // 10**6} million pixels. Crop it.")
