"""Dynamic fault trees in Galileo's format, as Storm reads them."""

import re
from typing import Any

from priorhull.errors import InputError, shortened, suggestion
from priorhull.experiment.dynamics import CONSTANT_RATES, RESTRICTIONS
from priorhull.reading.formats import ModelFile, Named, Parts
from priorhull.reading.formats.galileo_text import GalileoWord, statements
from priorhull.reading.sections.imported import LASTING, Imported
from priorhull.reading.sections.quantities import quoted
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.files import decode
from priorhull.reading.text.notes import note

_GATES = {
    **{word: word for word in ("and", "or", "pand", "por", "seq", "mutex", "spare")},
    **dict.fromkeys(("csp", "wsp", "hsp"), "spare"),
    **dict.fromkeys(("pand-incl", "pand<="), "pand"),
    **dict.fromkeys(("por-incl", "por<="), "por"),
}
_EXCLUSIVE = ("pand-excl", "pand<", "por-excl", "por<")
_VOTE = re.compile(r"vot([0-9]{1,6})|([0-9]{1,6})of([0-9]{1,6})")
_NEUTRAL = {"cov": 1, "res": 0, "repl": 1, "repair": 0, "phases": 1}  # at which they do nothing
_SETTINGS = ("lambda", "prob", "dorm", *_NEUTRAL)
_OTHER_LAWS = ("shape", "rate", "mean", "stddev", "interval")
_Statement = list[GalileoWord]


def _entry(word: GalileoWord, value: Any) -> Entry:
    return Entry.of(value, word.file, word.line)


def _is_dependency(statement: _Statement) -> bool:
    return statement[1].keyword == "fdep" or statement[1].keyword.startswith("pdep=")


def _is_event(statement: _Statement) -> bool:
    kind = statement[1].keyword
    return "=" in kind and kind not in _GATES and not _is_dependency(statement)


def _settings(statement: _Statement) -> dict[str, Entry]:
    settings: dict[str, Entry] = {}
    for word in statement[1:]:
        key, equals, value = word.text.partition("=")
        if word.is_quoted or not equals:
            cause = f"{shortened(word.text)} is not a setting such as lambda=0.1."
            raise word.fail(f"{cause} Is a semicolon missing before it?")
        if (key := key.lower()) in _OTHER_LAWS:
            raise word.fail(f"{key!r} is for another law than a constant rate. {CONSTANT_RATES}")
        if key not in _SETTINGS:
            raise word.fail(f"unknown setting {shortened(key)}.{suggestion(key, _SETTINGS)}")
        if key in settings:
            raise word.fail(f"{key!r} is given twice.")
        settings[key] = Entry(value, word.file, word.line, key)
        if key in _NEUTRAL and settings[key].number() != _NEUTRAL[key]:
            rule = CONSTANT_RATES if key in ("repair", "phases") else "Write it out with gates."
            raise word.fail(f"{key!r} is read only if it is {_NEUTRAL[key]}. {rule}")
    return settings


def _event(statement: _Statement) -> dict[str, Any]:
    settings = _settings(statement)
    if ("lambda" in settings) == ("prob" in settings):
        raise statement[0].fail(f"{statement[0].text} needs either lambda= or prob=.")
    if "prob" in settings:
        settings["prob"].number(0, 1)
        return {"p": settings["prob"], "at_start": "true"}
    settings["lambda"].number(0)
    node: dict[str, Any] = {"rate": Imported(settings["lambda"], LASTING)}
    if "dorm" in settings and settings["dorm"].number(0, 1) != 1:
        node["dormancy"] = Imported(settings["dorm"])
    return node


class _GalileoTree:
    def __init__(self, file: ModelFile) -> None:
        self._file = file.name
        self._top: GalileoWord | None = None
        self._defined: dict[str, _Statement] = {}
        for statement in statements(decode(file.data, file.name), file.name):
            self._add(statement)

    def _add(self, statement: _Statement) -> None:
        first = statement[0]
        if first.keyword == "param":
            raise first.fail("parameters are not read. Give each rate a number, and then a prior.")
        if first.keyword == "toplevel":
            if self._top or len(statement) != 2:
                cause = "is given twice." if self._top else "takes one name, and then a semicolon."
                raise first.fail(f"'toplevel' {cause}")
            self._top = statement[1]
        elif len(statement) < 2 or statement[1].is_quoted or not first.text.strip():
            cause = "a statement is a name, and then a gate with its inputs or a setting."
            raise first.fail(f"{cause} This one starts with {shortened(first.text)}.")
        elif earlier := self._defined.get(first.text):
            raise first.fail(f"{first.text} is defined twice, first on line {earlier[0].line}.")
        else:
            self._defined[first.text] = statement

    def _definition(self, word: GalileoWord) -> _Statement:
        if word.text not in self._defined:
            is_keyword = word.keyword in (*_GATES, "fdep") or "=" in word.keyword
            hint = suggestion(word.text, self._defined)
            hint = " Is a semicolon missing before its statement?" if is_keyword else hint
            raise word.fail(f"nothing defines {shortened(word.text)}.{hint}")
        return self._defined[word.text]

    def _has_output(self, word: GalileoWord) -> bool:
        statement = self._definition(word)
        return not (_is_dependency(statement) or statement[1].keyword in RESTRICTIONS)

    def _listed(self, statement: _Statement) -> list[GalileoWord]:
        """Keywords are looked up first, since they show where a semicolon is missing."""
        for word in sorted(statement[2:], key=lambda word: word.is_quoted):
            self._definition(word)
        return statement[2:]

    def _gate(self, statement: _Statement) -> dict[str, Any]:
        """A dependency or a restriction among its inputs is only listed there, and is left out."""
        name, kind = statement[0].text, statement[1]
        vote = _VOTE.fullmatch(kind.keyword)
        if kind.keyword in _EXCLUSIVE:
            cause = "inputs that fail at once count as in order here, so"
            raise kind.fail(f"{cause} {kind.text!r} is not read.")
        if not vote and kind.keyword not in _GATES:
            hint = suggestion(kind.keyword, [*_GATES, "fdep"])
            raise kind.fail(f"{shortened(kind.text)} is not a gate or a setting.{hint}")
        listed = self._listed(statement)
        inputs = [word for word in listed if self._has_output(word)]
        if not inputs:
            raise kind.fail(f"{name} has no input that can fail.")
        if len(inputs) < len(listed) and kind.keyword != "or":
            text = f"{name} lists a dependency or a restriction, which counts as no input."
            note("inputs that are left out", text, f"{kind.file}:{kind.line}")
        node: dict[str, Any] = {"inputs": [_entry(word, word.text) for word in inputs]}
        if not vote:
            self._warn_of_hot_spares(kind, inputs[1:])
            return node | {"gate": _GATES[kind.keyword]}
        if vote[3] and int(vote[3]) != len(listed):
            raise kind.fail(f"{name} is a {kind.text}, and has {len(listed)} inputs.")
        return node | {"gate": "atleast", "k": int(vote[1] or vote[2])}

    def _warn_of_hot_spares(self, kind: GalileoWord, spares: list[GalileoWord]) -> None:
        for statement in map(self._definition, spares) if kind.keyword == "csp" else ():
            if _is_event(statement) and not _settings(statement).keys() & {"dorm", "prob"}:
                cause = f"the spare {statement[0].text} of a csp has no dorm, so it is hot."
                text = f"{cause} Write dorm=0 for a cold one."
                note("hot spares of a csp", text, f"{kind.file}:{statement[0].line}")

    def _add_dependency(self, statement: _Statement, nodes: dict[str, dict[str, Any]]) -> None:
        """A pdep is an and of its trigger and a coin, which may as well be thrown at the start."""
        name, kind = statement[0].text, statement[1]
        if len(listed := self._listed(statement)) < 2:
            raise kind.fail(f"{name} needs a trigger, and at least one event that depends on it.")
        for word in listed:
            if not self._has_output(word):
                raise word.fail(f"{word.text} is a dependency or a restriction, and cannot fail.")
        trigger = listed[0].text
        if kind.keyword != "fdep":
            chance = Entry(kind.text.partition("=")[2], kind.file, kind.line, "pdep")
            chance.number(0, 1)
            coin = f"{name}_coin"
            while coin in self._defined:
                coin += "'"
            nodes[coin] = {"p": chance, "at_start": "true"}
            nodes[name] = {"gate": "and", "inputs": [trigger, coin]}
            self._defined[coin] = statement
            trigger = name
        dependents = [_entry(word, word.text) for word in listed[1:]]
        nodes[trigger].setdefault("triggers", []).extend(dependents)

    def parts(self) -> Parts:
        if not (top := self._top):
            raise InputError(f"{self._file}:1: no statement 'toplevel' names the top event.")
        # Events come first, since one that lacks its semicolon swallows the next definition.
        events = {name: _event(words) for name, words in self._defined.items() if _is_event(words)}
        nodes = {
            name: events.get(name) or self._gate(statement)
            for name, statement in self._defined.items()
            if not _is_dependency(statement)
        }
        if not self._has_output(top):
            raise top.fail(f"{top.text} is a dependency or a restriction, and cannot fail.")
        for statement in list(filter(_is_dependency, self._defined.values())):
            self._add_dependency(statement, nodes)
        named: Named = {name: _entry(self._defined[name][0], node) for name, node in nodes.items()}
        asked = (f"P({quoted(top.text)}=failed)", f"mttf({quoted(top.text)})")
        return Parts(named, quantities=[_entry(top, text) for text in asked])


def read_galileo(file: ModelFile) -> Parts:
    return _GalileoTree(file).parts()
