"""The failures that are reported as a sentence rather than a traceback."""

import difflib
from collections.abc import Iterable

COMMAND_LINE = "command line"  # the place of an override


class InputError(ValueError):
    """Something in the experiment, its files or the command is wrong. The message says where."""


class RunError(RuntimeError):
    """The work could not be finished. What was finished is in the store."""


class UnwritableError(RunError, PermissionError):
    """The system refuses to write a store."""


class LostTaskError(RunError):
    """A task has lost one worker after another."""


class MissingRunsError(RunError):
    """A new question needs runs that the store lacks."""


def shortened(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def near_name(word: str, known: Iterable[str]) -> str | None:
    by_fold = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word[:200].casefold(), by_fold, n=1, cutoff=0.6)
    return by_fold[near[0]] if near else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` words, or lists them if they are few."""
    words = list({name.casefold(): name for name in known}.values())
    if near := near_name(word, words):
        return f" Did you mean {near!r}?"
    return f" Choose from: {', '.join(words)}." if 0 < len(words) <= 16 else ""
