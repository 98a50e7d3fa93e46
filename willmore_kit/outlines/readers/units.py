"""Units of length, as files and users spell them."""

from __future__ import annotations

import re
import unicodedata

PIXELS = "px"
TPS_SCALE = "units of its SCALE"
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
_PREFIXES = {"pico": "p", "nano": "n", "micro": "µ", "milli": "m", "centi": "c", "": ""}
_SPELLINGS = {
    **{
        name + end: f"{letter}m" for name, letter in _PREFIXES.items() for end in ("meter", "metre")
    },
    **dict.fromkeys(("um", "μm", "micron"), "µm"),
    **dict.fromkeys(("å", "angstrom", "ångström", "angstroem"), "Å"),
    **dict.fromkeys(("inch", "inche"), "in"),
    "pixel": PIXELS,
}


def standard_name(unit: str) -> str:
    """Return the standard name of a unit, such as "µm" for "microns". Others are kept."""
    # ImageJ writes any character outside ASCII as an escape sequence.
    unit = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), unit.strip())
    spelling = unicodedata.normalize("NFKC", unit).lower().removesuffix("s")
    return _SPELLINGS.get(spelling, unit)


def ratio(unit: str, other: str) -> float | None:
    """Return the size of ``unit`` in the ``other`` unit, or None if they do not convert."""
    unit = standard_name(unit)
    other = standard_name(other)
    if unit == other:
        return 1.0
    if unit in _MICRONS and other in _MICRONS:
        return _MICRONS[unit] / _MICRONS[other]
    return None
