"""Values that remember where they were written.

A scalar stays text until it is asked for as a number, so `yes`, `0` and `1e-5` each mean what
their place calls for.
"""

import math
import os
import re
from collections.abc import Collection, Mapping
from typing import Any

from priorhull import limits
from priorhull.errors import InputError, shortened, suggestion

_DECIMAL = r"[-+]?(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def as_number(text: str) -> float | None:
    match = _NUMBER.fullmatch(text.strip()) if len(text) < 400 else None
    if not match or not float(match[2] or 1):
        return None
    value = float(match[1]) / float(match[2] or 1)
    return value if math.isfinite(value) else None


class Entry:
    __slots__ = ("_read", "added", "file", "line", "null", "path", "value")

    def __init__(self, value: Any, file: str, line: int = 0, path: str = "") -> None:
        self.value: str | list[Entry] | dict[str, Entry] = value
        self.file, self.line, self.path = file, line, path
        self.null = False
        self.added = False  # by an override that did not say "+"
        self._read: Any = None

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
            for key, each in value.items():
                if str(key) in entry.value:
                    raise entry.fail(f"the key {str(key)!r} is given twice.")
                entry.value[str(key)] = cls.of(each, file, line, entry.below(key), depth + 1)
        elif isinstance(value, Collection) and not isinstance(value, str | bytes):
            rows = enumerate(value)
            entry.value = [cls.of(each, file, line, entry.below(k), depth + 1) for k, each in rows]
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
        found = {} if self.null else self.value
        if not isinstance(found, dict):
            raise self.fail(f"this must be a mapping of keys to values, not {self._shown()}.")
        if allowed is None:
            return found
        for key, each in found.items():
            if key not in allowed:
                hint = " Put a space after the colon." if ":" in key else suggestion(key, allowed)
                raise each.fail(f"unknown key {shortened(key)}.{hint}")
        found = {key: each for key, each in found.items() if not each.null}
        for key in required:
            if key not in found:
                raise self.fail(f"{key!r} is missing.")
        return found

    def items(self, lone: bool = False) -> list["Entry"]:
        """With `lone`, a single value stands for a list of one."""
        if isinstance(self.value, list):
            return self.value
        if self.null or lone:
            return [] if self.null else [self]
        raise self.fail(f"this must be a list, not {self._shown()}.")

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            raise self.fail(f"this must be a name or other text, not {self._shown()}.")
        self._read = self.value
        return self.value

    def choice(self, among: Collection[str], what: str) -> str:
        if (text := self.text()) not in among:
            raise self.fail(f"{shortened(text)} is not {what}.{suggestion(text, among)}")
        return text

    def flag(self) -> bool:
        if not isinstance(self.value, str) or self.value.lower() not in _FLAGS:
            raise self.fail(f"this must be true or false, not {self._shown()}.")
        self._read = _FLAGS[self.value.lower()]
        return bool(self._read)

    def number(self, low: float = -1e100, high: float = 1e100, strict: bool = False) -> float:
        """`strict` leaves the ends out."""
        value = as_number(self.value) if isinstance(self.value, str) else None
        if value is None:
            raise self.fail(f"this must be a number, not {self._shown()}.")
        if value < low or (strict and value == low):
            raise self.fail(
                f"{value:g} is too small. It must be {'above' if strict else 'at least'} {low:g}."
            )
        if value > high or (strict and value == high):
            raise self.fail(
                f"{value:g} is too large. It must be {'below' if strict else 'at most'} {high:g}."
            )
        self._read = int(value) if value.is_integer() and abs(value) < 2**53 else value
        return value + 0.0

    def whole(self, low: int = 0, high: int = limits.COUNT) -> int:
        if not (value := self.number(low, high)).is_integer():
            raise self.fail(f"this must be a whole number, not {value:g}.")
        return int(value)

    def interval(
        self, low: float = -1e100, high: float = 1e100, strict: bool = False
    ) -> tuple[float, float]:
        ends = [each.number(low, high, strict) for each in self.items(lone=True)]
        if len(ends) != (2 if isinstance(self.value, list) else 1):
            raise self.fail("this must be a number, or an interval written as [low, high].")
        if ends[0] > ends[-1]:
            raise self.fail(f"the interval runs backwards. Write [{ends[1]:g}, {ends[0]:g}].")
        return ends[0], ends[-1]

    def plain(self) -> Any:
        """As JSON values, each scalar in the type in which it was read."""
        if isinstance(self.value, dict):
            return {key: each.plain() for key, each in self.value.items()}
        if isinstance(self.value, list):
            return [each.plain() for each in self.value]
        return self._read if self._read is not None else None if self.null else self.value


def one_of(entry: Entry, found: Mapping[str, Entry], keys: Collection[str]) -> str | None:
    """The one of `keys` that is present."""
    present = [key for key in keys if key in found]
    if len(present) > 1:
        raise entry.fail(f"{present[0]!r} and {present[1]!r} cannot be combined. Give one of them.")
    return present[0] if present else None
