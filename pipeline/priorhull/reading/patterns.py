"""Patterns: names or imported labels, in which * stands for any text."""

import re
from collections.abc import Callable, Collection, Mapping

from priorhull.errors import shortened, suggestion
from priorhull.reading.labels import Labels
from priorhull.reading.text.entries import Entry


def fitter(pattern: str) -> Callable[[str], object]:
    """Each middle part is taken at its first place and kept, so no pattern takes long."""
    first, *others = map(re.escape, pattern.strip().split("*"))
    middle = "".join(f"(?>.*?{part})" for part in others[:-1])
    last = f".*{others[-1]}" if others else ""
    return re.compile(first + middle + last, re.DOTALL).fullmatch


def fitting(
    pattern: Entry, names: Collection[str], labels: Mapping[str, str], what: str
) -> list[str]:
    """Those of the `names` that it fits, or whose labels it does. It must fit some `what`."""
    text = pattern.text().strip()
    if text in names or "*" not in text:
        matched = [
            name for name in [Labels(labels, names).name(text, pattern.place)] if name in names
        ]
    else:
        fits = fitter(text)
        matched = [name for name in names if fits(name) or (name in labels and fits(labels[name]))]
    if not matched:
        hint = suggestion(text.replace("*", ""), names)
        raise pattern.fail(f"no {what} fits {shortened(text)}.{hint}")
    return matched
