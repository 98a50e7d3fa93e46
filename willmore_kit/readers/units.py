"""Units of length, as files and users spell them."""

from __future__ import annotations

PIXELS = "px"
FRACTIONS = "fractions of the image"
#: The size of each unit in µm, by its standard name.
_MICRONS = {
    "Å": 1e-4,
    "pm": 1e-6,
    "nm": 1e-3,
    "µm": 1.0,
    "mm": 1e3,
    "cm": 1e4,
    "m": 1e6,
    "in": 25_400.0,
}
_SPELLINGS = {
    **dict.fromkeys(("um", "μm", "\\u00b5m", "micron", "micrometer", "micrometre"), "µm"),
    **dict.fromkeys(("nanometer", "nanometre"), "nm"),
    **dict.fromkeys(("millimeter", "millimetre"), "mm"),
    **dict.fromkeys(("inch", "inche"), "in"),
    "pixel": PIXELS,
}


def standard_name(unit: str) -> str:
    """Return the standard name of a unit, such as "µm" for "microns". Others are kept."""
    return _SPELLINGS.get(unit.strip().lower().removesuffix("s"), unit.strip())


def ratio(unit: str, other: str) -> float | None:
    """Return the size of ``unit`` in the ``other`` unit, or None if they do not convert."""
    unit = standard_name(unit)
    other = standard_name(other)
    if unit == other:
        return 1.0
    if unit in _MICRONS and other in _MICRONS:
        return _MICRONS[unit] / _MICRONS[other]
    return None
