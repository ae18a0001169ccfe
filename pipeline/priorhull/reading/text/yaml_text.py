"""YAML to entries, from the parser's events. No tag is ever acted on."""

from collections.abc import Iterator

import yaml

from priorhull.errors import InputError
from priorhull.reading import limits
from priorhull.reading.text.entries import Entry

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_TAGS = [f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")]


def read_yaml(text: str, file: str) -> Entry:
    try:
        events = iter(yaml.parse(text, Loader=_LOADER))
        documents = [
            _Reader(events, file).entry(next(events), "", 0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "".join(text.split("\n")[line - 1 : line]).lstrip(" ").startswith("\t"):
            raise InputError(f"{file}:{line}: YAML is indented with spaces, not tabs.") from None
        mark = error.context_mark
        context = f" ({error.context} from line {mark.line + 1})" if mark else ""
        cause = f"this is not valid YAML: {error.problem}{context}."
        raise InputError(f"{file}:{line}: {cause}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{file}: this is not valid YAML: {str(error).splitlines()[0]}.") from None
    documents = [document for document in documents if not document.null]
    if not documents:
        raise InputError(f"{file}: the file is empty.")
    if len(documents) > 1:
        raise documents[1].fail("a second YAML document starts here. A file holds one.")
    return documents[0]


class _Reader:
    def __init__(self, events: Iterator[yaml.Event], file: str) -> None:
        self._events = events
        self._file = file
        self._anchors: dict[str, Entry] = {}
        self._values = self._aliased = 0

    def entry(self, event: yaml.Event, path: str, depth: int) -> Entry:
        entry = Entry("", self._file, event.start_mark.line + 1 if event.start_mark else 0, path)
        self._values += 1
        if self._values > limits.YAML_VALUES:
            raise entry.fail(f"the file holds more than {limits.YAML_VALUES:,} values.")
        if depth > limits.NESTING:
            entry.path = ""
            raise entry.fail(f"this is nested more than {limits.NESTING} deep.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise entry.fail(f"*{event.anchor} names no anchor that is complete by here.")
            return self._copy(self._anchors[event.anchor], path, depth, entry)
        if (tag := getattr(event, "tag", None)) not in (None, "!", *_TAGS):
            raise entry.fail(f"the tag {tag} is not allowed. An experiment holds plain values.")
        if isinstance(event, yaml.ScalarEvent):
            entry.value = event.value
            entry.null = event.implicit[0] and event.value in _NULLS
        elif isinstance(event, yaml.SequenceStartEvent):
            entry.value = items = list[Entry]()
            while not isinstance(inner := next(self._events), yaml.SequenceEndEvent):
                items.append(self.entry(inner, entry.below(len(items)), depth + 1))
        else:
            entry.value = self._mapping(entry, depth)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = entry
        return entry

    def _mapping(self, entry: Entry, depth: int) -> dict[str, Entry]:
        entries: dict[str, Entry] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self.entry(event, entry.path, depth + 1)
            name = key.text()
            if name in entries:
                first = entries[name].line
                raise key.fail(f"the key {name!r} is given twice, first on line {first}.")
            path = entry.path if name == "<<" else entry.below(name)
            entries[name] = self.entry(next(self._events), path, depth + 1)
            entries[name].line = key.line
        if "<<" in entries:
            for merged in entries.pop("<<").items(lone=True):
                for name, value in merged.mapping().items():
                    entries.setdefault(name, value)
        return entries

    def _copy(self, source: Entry, path: str, depth: int, alias: Entry) -> Entry:
        """An override to one use of an anchor must leave the others as they are."""
        self._aliased += 1
        if self._aliased > limits.ALIASED_VALUES or depth > limits.NESTING:
            cause = f"aliases expand to more than {limits.ALIASED_VALUES:,} values"
            raise alias.fail(f"{cause}, or nest more than {limits.NESTING} deep.")
        entry = Entry(source.value, source.file, source.line, path)
        entry.null = source.null
        if isinstance(source.value, dict):
            pairs = source.value.items()
            entry.value = {
                k: self._copy(item, entry.below(k), depth + 1, alias) for k, item in pairs
            }
        elif isinstance(source.value, list):
            rows = enumerate(source.value)
            entry.value = [self._copy(item, entry.below(k), depth + 1, alias) for k, item in rows]
        return entry
