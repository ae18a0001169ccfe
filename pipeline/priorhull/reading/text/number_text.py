"""Numbers as they are typed, and advice on those that are typed wrongly."""

import math
import re
from decimal import Decimal
from fractions import Fraction

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_DECIMAL = rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_LONGEST = 400  # characters: enough to write out 1 - 1e-300

_TIME_UNITS = {
    "seconds": ("s", "sec", "secs", "second"),
    "minutes": ("min", "mins", "minute"),
    "hours": ("h", "hr", "hrs", "hour"),
    "days": ("d", "day"),
    "weeks": ("wk", "wks", "week"),
    "months": ("mo", "month"),
    "years": ("y", "yr", "yrs", "year"),
}
TIME_UNITS = {word: unit for unit, words in _TIME_UNITS.items() for word in (unit, *words)}


def _parts(text: str) -> tuple[str, str] | None:
    """The numerator and the denominator."""
    match = _NUMBER.fullmatch(text.strip()) if len(text) < _LONGEST else None
    return (match[1], match[2] or "1") if match else None


def as_number(text: str) -> float | None:
    parts = _parts(text)
    if not parts or not float(parts[1]):
        return None
    value = float(parts[0]) / float(parts[1])
    return value if math.isfinite(value) else None


def as_fraction(text: str) -> Fraction:
    """The exact value of a number, or 0 if it is too small for a double."""
    parts = _parts(text)
    if not parts or not as_number(text):
        return Fraction(0)
    return Fraction(Decimal(parts[0])) / Fraction(Decimal(parts[1]))


def is_zero(text: str) -> bool:
    """Whether a number is 0 as written, and not merely too small for a double."""
    return not re.match(r"[^eE/]*[1-9]", text)


def without_percent(text: str) -> str:
    """5% as 0.05. Any other text is left as it is."""
    digits = text.strip().removesuffix("%").strip()
    if "%" not in text or "/" in digits or (value := as_number(digits)) is None:
        return text
    if not value:
        return digits
    sign, figures, exponent = Decimal(digits).as_tuple()
    return str(Decimal((sign, figures, int(exponent) - 2)))


def advice(text: str) -> str:
    """A sentence on how to write the number that `text` seems to mean."""
    text = text.strip()[:_LONGEST]
    if (share := without_percent(text)) != text:
        return f" Only a chance or a level may be a percentage. If you mean {share}, write that."
    if re.fullmatch(r"[-+]?[0-9.]*(,[0-9]+)+(\.[0-9]+)?([eE][-+]?[0-9]+)?\s*%?", text):
        return " Write a point for the decimal mark, and no mark between thousands."
    timed = re.fullmatch(rf"({_DECIMAL})\s*(?:/|per\b)?\s*([a-z]+)", text, re.IGNORECASE)
    if timed and timed[2].lower() in TIME_UNITS:
        return f" Write {timed[1]} with no unit. A node or a row in other units needs a 'unit' key."
    return " Write it like 12, 0.25, 1e-5 or 1/3." if re.search("[0-9]", text) else ""
