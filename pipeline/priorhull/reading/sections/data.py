"""The rows of test data."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from priorhull.errors import InputError
from priorhull.experiment.data import Data, Exposure, GroupCounts, Lifetimes, Row, Seen, Tests
from priorhull.experiment.model import Group, Input, Model, Node, TableNode
from priorhull.experiment.priors import Uncertain, block_of
from priorhull.experiment.time_units import converted
from priorhull.reading import limits
from priorhull.reading.labels import Labels, event_named
from priorhull.reading.sections import lifetime_data
from priorhull.reading.sections.chances import by_state
from priorhull.reading.sections.life_sheets import read_sheet
from priorhull.reading.sections.lifetime_data import CIRCUMSTANCES, LIFETIME_KEYS, read_lifetimes
from priorhull.reading.sections.model import SHEET_KEYS, in_state, sheet_file
from priorhull.reading.sections.nodes import read_input, require_states
from priorhull.reading.sections.service import REPAIRS, read_repairs, require_proper_repairs
from priorhull.reading.sections.time_units import read_unit, unit_key
from priorhull.reading.sheets.rows import Sheet
from priorhull.reading.text.entries import Entry, one_of
from priorhull.reading.text.files import Files
from priorhull.reading.text.keys import NAME, NUMBER, Key, by_name, kinds_of
from priorhull.reading.text.notes import left_out_if_tolerant
from priorhull_engine.priors.gamma import Gamma

_OF_GROUP = ("failures", "trials", "counts", "exposure", "age", "unit", "repairs")
_OF_FILE = ("sheet", "ignore", "unit", "node", "failed", *CIRCUMSTANCES)
_OF_NODE = (*_OF_GROUP, *LIFETIME_KEYS, *CIRCUMSTANCES, "given", "count")
ROW_KEYS = {
    "file": Key(NAME, "A path, relative to this file", _OF_FILE),
    "failed": lifetime_data.FAILED,
    "sheet": SHEET_KEYS["sheet"],
    "ignore": SHEET_KEYS["ignore"],
    "observed": Key(
        by_name(NAME), "The states that one test saw", ("count", "given", "age", "unit")
    ),
    "count": Key(NUMBER, "How many such tests"),
    "given": Key(by_name(NAME), "The states in which the tester held other nodes"),
    "age": Key(NUMBER, "The age at the test"),
    "node": Key(NAME, "The node that was tested", _OF_NODE),
    "failures": Key(NUMBER, "How many failed"),
    "trials": Key(NUMBER, "How many were tested"),
    "counts": Key(by_name(NUMBER), "Tests by state, or events by how many members failed"),
    "exposure": Key(NUMBER, "The total time at risk"),
    **LIFETIME_KEYS,
    **CIRCUMSTANCES,
    "repairs": REPAIRS,
    "unit": unit_key("The unit of its exposure or its ages"),
    "group": Key(NAME, "The group that was watched", _OF_GROUP),
}
_FORMS = kinds_of(ROW_KEYS)
_Outcomes = tuple[tuple[Seen, float], ...]
_TIMED = {"exposure", "age", "repairs", *LIFETIME_KEYS}


def read_data(entry: Entry, model: Model, files: Files, warnings: list[str]) -> Data:
    rows: list[Row] = []
    order, sheets = [np.zeros(0, dtype=int)], set[tuple[str, str | None]]()
    exposure_units: dict[str, str] = {}  # each with a file that states it
    origins: list[int] = []
    for place, row_entry in enumerate(entry.items()):
        fields = row_entry.mapping(ROW_KEYS)
        if "file" in fields:
            row_entry.mapping(["file", *_OF_FILE])
            name = fields["file"].text()
            file = sheet_file(fields, name, files)
            if (name, file.tab) in sheets:
                warnings.append(
                    f"{row_entry.place}: {name} is listed twice, so its tests count twice."
                )
            sheets.add((name, file.tab))
            # If the first release took a file that is refused, it read none of its rows.
            with left_out_if_tolerant(row_entry.place):
                sheet = read_sheet(file, fields, model, warnings)
                read = [_read_row(_in_unit(row, fields, sheet, model), model) for row in sheet.rows]
                order.append(sheet.order + len(rows))
                rows += [*read, *sheet.lives]
                if sheet.exposure_unit:
                    exposure_units.setdefault(sheet.exposure_unit, name)
        else:
            with left_out_if_tolerant(row_entry.place):
                rows.append(_read_row(row_entry, model))
                order.append(np.array([len(rows) - 1]))
        origins += [place] * (len(rows) - len(origins))
    if len(exposure_units) > 1 and not model.time_unit:
        stated = ", and ".join(f"{name} in {unit}" for unit, name in exposure_units.items())
        rule = "They are not converted unless the model has a 'unit'."
        warnings.append(f"exposures are in different units: {stated}. {rule}")
    _check_proper(model, rows)
    require_proper_repairs(model, rows)
    return Data(tuple(rows), np.concatenate(order), tuple(origins))


def _in_unit(row: Entry, fields: Mapping[str, Entry], sheet: Sheet, model: Model) -> Entry:
    """A row of a sheet, in the unit that its own cell, its heading or the experiment states."""
    cells = row.mapping()
    headed = sheet.exposure_unit if "exposure" in cells else sheet.age_unit
    stated = [*filter(None, [cells.get("unit"), fields.get("unit")])]
    stated += [row.holding(headed)] if headed and model.time_unit else []
    if not (stated and cells.keys() & _TIMED):
        return row.holding({key: cell for key, cell in cells.items() if key != "unit"})
    if len({unit.text() for unit in stated}) > 1:
        units = " and in ".join(dict.fromkeys(unit.text() for unit in stated))
        raise row.fail(f"this row's time is said to be in {units}. Leave one of them.")
    return row.holding(cells | {"unit": stated[0]})


def _time(entry: Entry, key: str, node_unit: str | None, to: str | None, most: float) -> float:
    """A row's exposure or age, in the unit `to`. A row with no unit has its `node_unit`."""
    fields = entry.mapping(ROW_KEYS)
    if (unit := read_unit(fields)) and not to:
        raise fields["unit"].fail(f"there is nothing to convert {unit} to. Give model.unit.")
    return converted(fields[key].number(0, most), unit or node_unit, to)


def _check_proper(model: Model, rows: list[Row]) -> None:
    exposed = {
        model.level_owner(row.name) for row in rows if isinstance(row, Exposure) and row.time
    }
    ages: dict[str, set[float]] = defaultdict(set)  # at which each type of part has failed
    for row in (row for row in rows if isinstance(row, Lifetimes)):
        owner = model.level_owner(row.name)
        exposed |= {owner} if any(first > row.entered for first, _, _ in row.spans) else set()
        ages[owner] |= {first for first, last, _ in row.spans if first == last}
    for name in (*model.nodes, *model.groups):
        unit = model.unit(name)
        block = block_of(unit.law.level)
        improper = isinstance(block, Gamma) and block.by_shape and not block.u.low
        if improper and unit.name not in exposed:
            cause = "a Gamma prior with rate 0 has no finite mean until the data give"
            way_out = "Add one, or raise the prior's rate above 0."
            raise InputError(f"{unit.place}: {cause} {unit.name} an exposure. {way_out}")
        if improper and isinstance(unit.law.prior("shape"), Uncertain) and len(ages[name]) < 2:
            cause = (
                "with an unknown shape, a Gamma prior with rate 0 can leave the posterior improper."
            )
            raise InputError(
                f"{unit.place}: {cause} It needs two different lifetimes, or a rate above 0."
            )


def read_seen(entry: Entry, model: Model) -> Seen:
    pairs = Labels.of_events(model).by_name(entry.mapping()).items()
    return tuple(
        in_state(read_input(text, state, model.nodes), state, model) for text, state in pairs
    )


def _count(entry: Entry) -> float:
    """It may be fractional, as from an impact vector."""
    return int(count) if (count := entry.number(0, limits.COUNT)).is_integer() else count


def _failures_and_passes(fields: Mapping[str, Entry]) -> tuple[float, float]:
    failures, trials = _count(fields["failures"]), _count(fields["trials"])
    if failures > trials:
        raise fields["failures"].fail(f"{failures} failures are more than the {trials} trials.")
    return failures, trials - failures


def _of_group(entry: Entry, fields: Mapping[str, Entry], group: Group) -> GroupCounts:
    if "trials" not in fields:
        if group.kind == "identical":
            raise entry.fail("tests of identical parts are given for a member, with 'node'.")
        return GroupCounts(entry.place, group.name, _counts(fields["counts"], group.outcomes))
    if len(group.states) != 2 or not (group.law.chance or group.kind == "identical"):
        cause = "pooled demands are for identical parts, or an alpha group with a 'prior' or a 'p'"
        raise fields["trials"].fail(f"{cause}, with two states.")
    return GroupCounts(
        entry.place, group.name, _failures_and_passes(fields), bool(group.law.chance)
    )


def _counts(entry: Entry, states: tuple[str, ...]) -> tuple[float, ...]:
    if not isinstance(entry.value, dict):
        raise entry.fail(f"counts are a mapping, such as {{{states[0]}: 3, {states[1]}: 1}}.")
    given = by_state(entry, states)
    return tuple(_count(given[k]) if k in given else 0 for k in range(len(states)))


def _read_row(entry: Entry, model: Model) -> Row:
    fields = entry.mapping(ROW_KEYS)
    form = one_of(entry, fields, _FORMS)
    if form is None:
        raise entry.fail("a row of data needs one of: node, group, observed, file.")
    for key in fields.keys() - {form, *_FORMS[form]}:
        raise fields[key].fail(f"{key!r} cannot be combined with {form!r}.")
    if "unit" in fields and not fields.keys() & _TIMED:
        raise fields["unit"].fail("a unit needs an 'exposure' or an 'age' beside it.")
    age = fields["age"].number(0, limits.AGE) if "age" in fields else None
    if form == "observed":
        if not (seen := read_seen(fields[form], model)):
            raise fields[form].fail("this must name at least one node and its state.")
        count = fields["count"].whole() if "count" in fields else 1
        return _tests(entry, model, ((seen, count),), age)
    fields[form] = event_named(fields[form].text(), fields[form], model)
    not_a_node = form == "node" and fields[form].text() not in model.nodes
    if not_a_node and (name := fields[form].choice(model.units, "a node")) in model.groups:
        raise fields[form].fail(f"{name} is a group. Write 'group' in place of 'node'.")
    if (name := fields[form].text()) in model.populations:
        raise fields[form].fail(
            f"{name} stands for a new member, which has no data. Name a member."
        )
    name = fields[form].choice(model.nodes if form == "node" else model.groups, f"a {form}")
    if "repairs" in fields:
        return read_repairs(entry, fields, name, model)
    if fields.keys() & LIFETIME_KEYS.keys():
        return read_lifetimes(entry, fields, name, model)
    lifetime_data.require_plain_counts(fields)
    measure = one_of(entry, fields, ("trials", "exposure", "counts"))
    if measure is None or ("failures" in fields) == (measure == "counts"):
        raise entry.fail("a row needs 'failures' with 'trials' or 'exposure', or else 'counts'.")
    if measure == "exposure":
        return _exposure(entry, fields, name, model)
    if form == "group":
        return _of_group(entry, fields, model.groups[name])
    require_states(model, name, entry.place)
    states = model.nodes[name].states
    if measure == "counts":
        counts = _counts(fields["counts"], states)
    elif len(states) != 2:
        cause = f"{name} has {len(states)} states. Give its 'counts' by state."
        raise fields["failures"].fail(cause)
    else:
        counts = _failures_and_passes(fields)
    outcomes = tuple((((Input(name), state),), count) for state, count in enumerate(counts))
    return lifetime_data.under_stress(_tests(entry, model, outcomes, age), fields, name, model)


def _exposure(entry: Entry, fields: Mapping[str, Entry], name: str, model: Model) -> Exposure:
    if not model.law(name).rate:
        raise fields["exposure"].fail(f"an exposure needs a 'rate', and {name} has none.")
    if model.law(name).has_powered_rate:
        raise fields["exposure"].fail(f"{name} is a Weibull, so its data are lifetimes or tests.")
    if "given" in fields:
        raise fields["given"].fail("'given' cannot be combined with 'exposure'.")
    failures, unit = _count(fields["failures"]), model.law(name).time_unit
    time = _time(entry, "exposure", unit, model.law_unit(name), limits.NUMBER)
    if failures and not time:
        raise fields["exposure"].fail("there can be no failure in an exposure of 0.")
    return Exposure(entry.place, model.unit(name).name, failures, time)


def _tests(entry: Entry, model: Model, outcomes: _Outcomes, age: float | None) -> Tests | Lifetimes:
    fields = entry.mapping(ROW_KEYS)
    given = read_seen(fields["given"], model) if "given" in fields else ()
    for node, _ in outcomes[0][0]:
        if node.previous:
            raise InputError(f"{entry.place}: {node} belongs under 'given'.")
        if node in dict(given):
            raise fields["given"].fail(f"{node} is both tested and held in a state.")
        if age is None and node.name in model.ageing:
            raise entry.fail(f"{node} depends on age, so this row needs an 'age'.")
    if age is not None:
        units = {
            model.nodes[node.name].law.time_unit or model.time_unit for node, _ in outcomes[0][0]
        }
        if len(units) > 1 and "unit" not in fields:
            raise entry.fail("these nodes have different units, so the row needs its own 'unit'.")
        age = _time(entry, "age", units.pop(), model.time_unit, limits.AGE)
    nodes = [model.nodes[node.name] for node, _ in outcomes[0][0]]
    if any(count % 1 for _, count in outcomes) and not _informs_directly(model, nodes[0], given):
        cause = f"these tests reach the unknowns only through {nodes[0].name}'s inputs or group"
        raise entry.fail(f"{cause}, so their counts must be whole numbers.")
    behind = (
        part
        for node in nodes
        if node.name in model.ageing
        for part in model.ageing_behind(node.name)
    )
    if free_form := next((part for part in behind if part.law.is_free_form), None):
        if [free_form] != nodes or any(count % 1 for _, count in outcomes):
            cause = f"{free_form.name} has no assumed law, so it takes only its own, whole tests."
            raise entry.fail(cause)
        assert age is not None
        ends = ((0.0, age), (age, math.inf))
        spans = tuple((*ends[seen[0][1]], int(count)) for seen, count in outcomes if count)
        return Lifetimes(entry.place, free_form.name, spans)
    return Tests(entry.place, outcomes, given, age)


def _informs_directly(model: Model, node: Node, given: Seen) -> bool:
    if group := model.group_of(node.name):
        return group.kind == "identical"
    if isinstance(node, TableNode):
        return all(source.previous or source in dict(given) for source in node.inputs)
    return not model.is_system(node.name)
