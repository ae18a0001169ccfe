"""Values that remember where they were written.

A scalar stays text until it is asked for as a number, so `yes`, `0` and `1e-5` each mean what
their place calls for.
"""

import os
from collections.abc import Collection, Mapping
from fractions import Fraction
from typing import Any

from priorhull.errors import InputError, shortened, suggestion
from priorhull.reading import limits
from priorhull.reading.limits import NUMBER
from priorhull.reading.text import number_text
from priorhull.reading.text.keys import FLAGS
from priorhull.reading.text.notes import refuse_unless_tolerant
from priorhull.reading.text.number_text import as_number, without_percent


class Entry:
    __slots__ = ("_digits_kept", "_read", "added", "file", "line", "null", "path", "value")

    def __init__(self, value: Any, file: str, line: int = 0, path: str = "") -> None:
        self.value: str | list[Entry] | dict[str, Entry] = value
        self.file = file
        self.line = line
        self.path = path
        self.null = False
        self.added = False  # by an override that did not say "+"
        self._read: Any = None
        self._digits_kept = False

    @classmethod
    def of(cls, value: Any, file: str, line: int = 0, path: str = "", depth: int = 0) -> "Entry":
        """From plain Python values. Entries among them are kept."""
        if isinstance(value, Entry):
            return value
        entry = cls("", file, line, path)
        if depth > limits.NESTING:
            raise entry.fail(f"this is nested more than {limits.NESTING} deep.")
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, Mapping):
            entry.value = {}
            for key, item in value.items():
                if str(key) in entry.value:
                    raise entry.fail(f"the key {str(key)!r} is given twice.")
                entry.value[str(key)] = cls.of(item, file, line, entry.below(key), depth + 1)
        elif isinstance(value, Collection) and not isinstance(value, str | bytes):
            rows = enumerate(value)
            entry.value = [cls.of(item, file, line, entry.below(k), depth + 1) for k, item in rows]
        elif value is None:
            entry.null = True
        elif isinstance(value, str | int | float | os.PathLike):
            entry.value = str(value)
        else:
            raise entry.fail(f"a {type(value).__name__} cannot be part of an experiment.")
        return entry

    def below(self, key: object) -> str:
        return f"{self.path}.{key}" if self.path else str(key)

    def holding(self, value: Any) -> "Entry":
        """Another value, in this one's place."""
        return Entry.of(value, self.file, self.line, self.path)

    @property
    def place(self) -> str:
        where = f"{self.file}:{self.line}" if self.line else self.file
        return f"{where}: {self.path}" if self.path else where

    def fail(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def _shown(self) -> str:
        if isinstance(self.value, str):
            return "nothing" if self.null else shortened(self.value)
        return "a list" if isinstance(self.value, list) else "a mapping"

    def mapping(
        self, allowed: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, "Entry"]:
        """Where the keys are fixed, one whose value is null counts as left out."""
        entries = {} if self.null else self.value
        if not isinstance(entries, dict):
            raise self.fail(f"this must be a mapping of keys to values, not {self._shown()}.")
        if allowed is None:
            return entries
        for key, entry in entries.items():
            if key not in allowed:
                hint = " Put a space after the colon." if ":" in key else suggestion(key, allowed)
                raise entry.fail(f"unknown key {shortened(key)}.{comma_advice(key, entry) or hint}")
        entries = {key: entry for key, entry in entries.items() if not entry.null}
        for key in required:
            if key not in entries:
                raise self.fail(f"{key!r} is missing.")
        return entries

    def fields(self, *names: str) -> list["Entry"]:
        """The values of a mapping that has exactly these keys."""
        entries = self.mapping(names, names)
        return [entries[name] for name in names]

    def items(self, lone: bool = False) -> list["Entry"]:
        """With `lone`, a single value stands for a list of one."""
        if isinstance(self.value, list):
            return self.value
        if self.null:
            return []
        if lone:
            return [self]
        raise self.fail(f"this must be a list, not {self._shown()}.")

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            raise self.fail(f"this must be a name or other text, not {self._shown()}.")
        self._read = self.value
        return self.value

    def choice(self, among: Collection[str], what: str) -> str:
        text = self.text()
        if text not in among and text.lower() in ("true", "false") and text.lower() in among:
            self.value = text.lower()  # YAML and Hydra both spell these in any letter case
        if (text := self.text()) not in among:
            raise self.fail(f"{shortened(text)} is not {what}.{suggestion(text, among)}")
        return text

    def flag(self) -> bool:
        if not isinstance(self.value, str) or self.value.lower() not in FLAGS:
            raise self.fail(f"this must be true or false, not {self._shown()}.")
        self._read = FLAGS[self.value.lower()]
        return bool(self._read)

    def number(self, low: float = -NUMBER, high: float = NUMBER, strict: bool = False) -> float:
        """`strict` leaves the ends out. A number between 0 and 1 may be a percentage."""
        if not isinstance(self.value, str):
            raise self.fail(f"this must be a number, not {self._shown()}.")
        is_share = low >= 0 and high <= 1
        text = without_percent(self.value) if is_share else self.value
        if (value := as_number(text)) is None:
            advice = number_text.advice(text)
            raise self.fail(f"this must be a number, not {self._shown()}.{advice}")
        if not value and not number_text.is_zero(text):
            cause = f"{self._shown()} is too small to compute with, and would count as 0."
            refuse_unless_tolerant(self.fail(cause))
        if value < low or (strict and value == low):
            rule = f"It must be {'above' if strict else 'at least'} {low:g}."
            raise self.fail(f"{value:g} is too small. {rule}")
        if value > high or (strict and value == high):
            rule = f"It must be {'below' if strict else 'at most'} {high:g}."
            if is_share and 1 < value <= 100 and text == self.value:
                rule += f" For {value:.12g}%, write {value / 100:.12g} or {value:.12g}%."
            raise self.fail(f"{value:g} is too large. {rule}")
        self._read = int(value) if value.is_integer() and abs(value) < 2**53 else value
        return value + 0.0

    def exact_chance(self) -> Fraction:
        """With every digit that was written."""
        self.number(0, 1)
        return min(number_text.as_fraction(without_percent(str(self.value))), Fraction(1))

    def keep_digits(self) -> None:
        """Has `plain` give this number as it was written, because a double would change it."""
        self._digits_kept = True

    def whole(self, low: int = 0, high: int = limits.COUNT) -> int:
        if not (value := self.number(low, high)).is_integer():
            raise self.fail(f"this must be a whole number, not {value:g}.")
        return int(value)

    def ends(self) -> tuple["Entry", "Entry"]:
        """Those of an interval. A lone number is both."""
        ends = self.items(lone=True)
        if len(ends) != (2 if isinstance(self.value, list) else 1):
            raise self.fail("this must be a number, or an interval written as [low, high].")
        return ends[0], ends[-1]

    def interval(
        self, low: float = -NUMBER, high: float = NUMBER, strict: bool = False
    ) -> tuple[float, float]:
        first, last = (end.number(low, high, strict) for end in self.ends())
        if first > last:
            raise self.fail(f"the interval runs backwards. Write [{last:.16g}, {first:.16g}].")
        return first, last

    def plain(self) -> Any:
        """As JSON values, each scalar in the type in which it was read."""
        if isinstance(self.value, dict):
            return {key: entry.plain() for key, entry in self.value.items()}
        if isinstance(self.value, list):
            return [entry.plain() for entry in self.value]
        if self._read is not None and not self._digits_kept:
            return self._read
        return None if self.null else self.value


def comma_advice(key: str, entry: Entry) -> str:
    """In {trials: 1,540}, YAML sees a key 540 that has no value."""
    if entry.null and as_number(key) is not None:
        return " Is there a comma inside a number? Write 1540 for 1,540, and 0.5 for 0,5."
    return ""


def one_of(entry: Entry, entries: Mapping[str, Entry], keys: Collection[str]) -> str | None:
    """The one of `keys` that is present."""
    present = [key for key in keys if key in entries]
    if len(present) > 1:
        raise entry.fail(f"{present[0]!r} and {present[1]!r} cannot be combined. Give one of them.")
    return present[0] if present else None


def items_at(entries: Mapping[str, Entry], key: str, lone: bool = False) -> list[Entry]:
    """A list that may be left out."""
    return entries[key].items(lone) if key in entries else []
