"""Bayesian networks in BIF. Rows are matched by their labels, and rounded rows are rescaled."""

import copy
import itertools
import math
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from priorhull.reading import limits
from priorhull.reading.formats import ModelFile, Named, Parts, bif_text
from priorhull.reading.formats.bif_text import BifText, unquoted, ways_to_split, words
from priorhull.reading.sections.chances import ROUNDED_SUM
from priorhull.reading.sections.imported import WholeTable
from priorhull.reading.text.entries import Entry


class _Statement(NamedTuple):
    kind: str  # "table", "default" or "row"
    labels: str  # of a row: the states of the inputs
    numbers: Entry


class _Block(NamedTuple):
    plain: list[tuple[str, str]]  # the labels and the numbers of each row, if it has nothing else
    statements: Callable[[], list[_Statement]]


def read_bif(file: ModelFile) -> Parts:
    text = BifText(file.data, file.name)
    states: dict[str, Entry] = {}
    blocks: list[tuple[Entry, _Block]] = []
    while not text.ended:
        if text.take("network"):
            text.until("{")
            if text.statement_follows():
                raise text.unexpected("'property' or '}'")
        elif text.take("variable"):
            heading = text.until("{", never="};")
            name = heading.holding(unquoted(heading.text()))
            if name.text() in states:
                raise name.fail(f"the variable {name.text()} is declared twice.")
            states[name.text()] = _variable(text, name)
        elif text.take("probability"):
            text.expect("(")
            blocks.append((text.until(")", bif_text.END_OF_HEADING), _block(text)))
        else:
            raise text.unexpected("'network', 'variable' or 'probability'")
        text.take(";")
    nodes: dict[str, Entry] = {}
    for heading, block in blocks:
        name, *inputs = _family(heading, states)
        if name.text() in nodes:
            raise name.fail(f"{name.text()} has two tables.")
        node = _whole(name, inputs, block, states)
        nodes[name.text()] = node or _node(name, inputs, block.statements(), states)
    for key in states.keys() - nodes.keys():
        raise states[key].fail("this variable has no probability block.")
    return Parts({key: nodes[key] for key in states})


def _variable(text: BifText, name: Entry) -> Entry:
    """Its states."""
    states: list[Entry] = []
    while text.statement_follows():
        text.expect("type", "discrete", "[")
        count = text.until("]")
        text.expect("{")
        listed = text.until("}")
        text.take(";")
        stated = count.holding(unquoted(count.text())).whole()
        ways = list(ways_to_split(listed.text())) if listed.value else [[]]
        fitting = [names for names in ways if len(names) == stated]
        if not fitting:
            seen = len(ways[1] if "," in listed.value else ways[0])
            raise count.fail(f"{name.text()} is said to have {stated} states, and lists {seen}.")
        states = [listed.holding(state) for state in fitting[0]]
    if not states:
        raise name.fail(f"the variable {name.text()} has no states.")
    return Entry(states, name.file, name.line, name.text())


def _statements(text: BifText) -> list[_Statement]:
    text.expect("{")
    statements = []
    while text.statement_follows():
        place = text.here()
        labels = ""
        kind = next((word for word in ("table", "default") if text.take(word)), "row")
        if kind == "row":
            text.expect("(")
            labels = str(text.until(")", bif_text.END_OF_LABELS).value)
        numbers = words(str(text.until(";", never="{}(").value))
        statements.append(_Statement(kind, labels, place.holding(numbers)))
    return statements


def _block(text: BifText) -> _Block:
    start = copy.copy(text)
    if plain := text.plain_rows():
        return _Block(plain, lambda: _statements(copy.copy(start)))
    statements = _statements(text)
    return _Block([], lambda: statements)


def _state_names(variable: Entry, states: Named) -> list[str]:
    return [state.text() for state in states[variable.text()].items()]


def _whole(name: Entry, inputs: list[Entry], block: _Block, states: Named) -> Entry | None:
    """A node from rows as programs write them. Anything unusual or wrong is left to `_node`."""
    outcomes = _state_names(name, states)
    choices = [_state_names(variable, states) for variable in inputs]
    count = math.prod(map(len, choices))
    if not inputs or len(block.plain) != count or count > limits.TABLE_ROWS:
        return None
    places = {",".join(when): k for k, when in enumerate(itertools.product(*choices))}
    order = [places.get(labels.replace(", ", ",").strip(), -1) for labels, _ in block.plain]
    named = all(re.fullmatch(r"[^\s,|]+", state) for listed in choices for state in listed)
    if not named or sorted(order) != list(range(count)):
        return None
    if any(numbers.count(",") != len(outcomes) - 1 for _, numbers in block.plain):
        return None
    written = ",".join(numbers for _, numbers in block.plain)
    try:
        flat = np.loadtxt([written.replace("\n", " ")], delimiter=",", ndmin=1)
        values = flat.reshape(count, len(outcomes))
    except ValueError:
        return None
    totals = values.sum(axis=1, keepdims=True)
    if values.min() < 0 or abs(totals - 1).max() > 0.99 * ROUNDED_SUM:
        return None
    chances = (values / totals + 0.0)[np.argsort(order)].reshape(*map(len, choices), -1)

    def rows() -> Entry:
        return _node(name, inputs, block.statements(), states).mapping()["table"]

    node = Entry.of(
        {"states": states[name.text()], "inputs": inputs}, name.file, name.line, name.text()
    )
    node.mapping()["table"] = WholeTable(node, chances, [*choices, outcomes], rows)
    return node


def _ways_to_read_heading(heading: str) -> Iterator[list[str]]:
    """`A | B, C`, where names may hold spaces, or the older `A B C`."""
    variable, _, inputs = heading.partition("|")
    if not inputs:
        yield [unquoted(variable)]
    yield words(heading)
    for names in ways_to_split(inputs):
        yield [unquoted(variable), *names]


def _family(heading: Entry, states: dict[str, Entry]) -> list[Entry]:
    """A block's variable, and then its inputs. Letter case counts only where it must."""

    def declared(name: str) -> str:
        if name in states:
            return name
        alike = [variable for variable in states if variable.casefold() == name.casefold()]
        return alike[0] if len(alike) == 1 else name

    ways = [names for names in _ways_to_read_heading(heading.text()) if names]
    exact = [names for names in ways if all(name in states for name in names)]
    ways = exact or [[declared(name) for name in names] for names in ways]
    best = min(ways, key=lambda names: sum(name not in states for name in names))
    return [heading.holding(heading.holding(n).choice(states, "a declared variable")) for n in best]


def _labels(text: str, choices: Sequence[Sequence[str]]) -> list[str]:
    """One state for each input. If there is no such reading, the nearest, to be refused later."""
    fitting = [names for names in ways_to_split(text) if len(names) == len(choices)]
    exact = (names for names in fitting if all(map(operator.contains, choices, names)))
    return next(exact, fitting[0] if fitting else words(text))


def _row(numbers: Entry, names: list[str]) -> Entry:
    values = [number.number(0, 1 + ROUNDED_SUM) for number in numbers.items()]
    if len(values) != len(names):
        raise numbers.fail(f"this row has {len(values)} numbers for {len(names)} states.")
    if abs((total := math.fsum(values)) - 1) > ROUNDED_SUM:
        raise numbers.fail(f"this row sums to {total:g}. It must be within 0.01 of 1.")
    return numbers.holding({name: value / total for name, value in zip(names, values, strict=True)})


def _flat_table(numbers: Entry, outcomes: list[str], choices: list[list[str]]) -> Iterator[Entry]:
    """The node's own state changes slowest, and the last input fastest."""
    count = math.prod(map(len, choices))
    given = len(numbers.items())
    if given != count * len(outcomes):
        raise numbers.fail(f"this table has {given} numbers, not {count * len(outcomes)}.")
    if count > limits.TABLE_ROWS:
        raise numbers.fail(f"this table has more than {limits.TABLE_ROWS:,} rows.")
    for k, when in enumerate(itertools.product(*choices)):
        row = _row(numbers.holding(numbers.items()[k::count]), outcomes)
        yield numbers.holding({"when": when, "p": row})


def _node(name: Entry, inputs: list[Entry], statements: list[_Statement], states: Named) -> Entry:
    outcomes = _state_names(name, states)
    choices = [_state_names(variable, states) for variable in inputs]
    spec: dict[str, Any] = {"states": states[name.text()]}
    rows = []
    for kind, labels, numbers in statements:
        if kind == "row":
            when = [numbers.holding(label) for label in _labels(labels, choices)]
            rows.append(numbers.holding({"when": when, "p": _row(numbers, outcomes)}))
        elif kind == "table" and inputs:
            rows += _flat_table(numbers, outcomes, choices)
        elif "p" in spec:
            raise numbers.fail(f"{name.text()} has a second {kind!r}.")
        else:
            spec["p"] = _row(numbers, outcomes)
    if inputs or rows:
        spec |= {"inputs": inputs, "table": rows}
    return Entry.of(spec, name.file, name.line, name.text())
