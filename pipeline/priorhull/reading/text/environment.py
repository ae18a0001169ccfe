"""${oc.env:NAME} and ${oc.env:NAME,DEFAULT}, which only a cluster's settings expand."""

import os
import re

from priorhull.reading.text.entries import Entry

# The innermost of nested ones. Any other ${...} is left for the shell, and a backslash escapes.
_LOOK_UP = re.compile(r"(\\?)\$\{oc\.env:\s*([^${},]*?)\s*(?:,\s*((?:(?!\$\{)[^}])*?)\s*)?\}")
_DOLLAR = "\0"  # stands in for one that is text. No variable can hold it


def expanded(entry: Entry) -> Entry:
    """A variable's value is taken as it is, and is never expanded in its turn."""
    if isinstance(entry.value, list):
        return entry.holding([expanded(item) for item in entry.value])
    if not isinstance(entry.value, str) or "${oc.env:" not in entry.value:
        return entry

    def value(match: re.Match[str]) -> str:
        escaped, name, default = match.groups()
        if escaped:
            return _DOLLAR + match[0][2:]
        if name not in os.environ and default is None:
            advice = f"Set it, or give a default as ${{oc.env:{name},VALUE}}."
            raise entry.fail(f"the environment variable {name!r} is not set. {advice}")
        unquoted = re.sub(r"""^(['"])(.*)\1$""", r"\2", default or "")
        return os.environ.get(name, unquoted).replace("$", _DOLLAR)

    text, count = entry.value, 1
    if (whole := _LOOK_UP.fullmatch(text)) and whole[3] == "null" and whole[2] not in os.environ:
        return entry.holding(None)
    while count:
        text, count = _LOOK_UP.subn(value, text)
    return entry.holding(text.replace(_DOLLAR, "$"))


def escaped(text: str) -> str:
    """What expands to `text`."""
    return text.replace("${oc.env:", "\\${oc.env:")
