"""Warnings about single values, gathered while an experiment is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from priorhull.errors import COMMAND_LINE, InputError

# A table may have thousands of rounded rows, whose notes would bury every other warning.
_MOST_OF_A_KIND = 10


class _Notes(NamedTuple):
    tolerant: bool
    by_kind: dict[str, dict[str, str]]  # each text, and the warning that first gave it
    cautions: list[str]


_CURRENT: ContextVar[_Notes] = ContextVar("notes")


@contextmanager
def gathering_notes(warnings: list[str], tolerant: bool) -> Iterator[list[str]]:
    """The notes that are made inside are added to `warnings` at the end, each of them once.

    It yields the list of cautions, which also become the first warnings.
    """
    notes = _Notes(tolerant, by_kind={}, cautions=[])
    token = _CURRENT.set(notes)
    try:
        yield notes.cautions
    finally:
        _CURRENT.reset(token)
    warnings[:0] = notes.cautions
    for kind, by_text in notes.by_kind.items():
        warnings += list(by_text.values())[:_MOST_OF_A_KIND]
        if len(by_text) > _MOST_OF_A_KIND:
            warnings.append(f"there are {len(by_text) - _MOST_OF_A_KIND:,} more {kind}.")


def note(kind: str, text: str, place: str = "") -> None:
    """`kind` is a plural, such as "rescaled rows". A text is said once, at its first `place`."""
    if notes := _CURRENT.get(None):
        warning = f"{place}: {text}" if place else text
        notes.by_kind.setdefault(kind, {}).setdefault(text, warning)


def caution(text: str) -> None:
    """A warning that is to stand beside every verdict."""
    if (notes := _CURRENT.get(None)) and text not in notes.cautions:
        notes.cautions.append(text)


def refuse_unless_tolerant(error: InputError) -> None:
    """For input that an earlier release accepted, and that its stores may therefore hold."""
    notes = _CURRENT.get(None)
    if not (notes and notes.tolerant):
        raise error
    note("inputs that a new run would refuse", f"{error} A new run would refuse this.")


@contextmanager
def left_out_if_tolerant(place: str) -> Iterator[None]:
    """Around a row or a quantity of a store's own, which today's model may no longer allow."""
    try:
        yield
    except InputError as error:
        if place.startswith(COMMAND_LINE):
            raise
        refuse_unless_tolerant(error)
