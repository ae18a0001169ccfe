"""The model as a whole: its names, its order, and what depends on time."""

import graphlib
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace

from priorhull.errors import InputError, suggestion
from priorhull.experiment.model import (
    Group,
    Input,
    MemberNode,
    Model,
    Node,
    PartNode,
    PopulationGroup,
    as_input,
    downstream,
)
from priorhull.experiment.priors import Formula, SameAs
from priorhull.reading import limits
from priorhull.reading.labels import event_named
from priorhull.reading.limits import NAMES_SHOWN
from priorhull.reading.remarks import SOURCE
from priorhull.reading.sections.dynamics import with_dynamics
from priorhull.reading.sections.event_trees import END_STATES, EVENT_TREES, with_event_trees
from priorhull.reading.sections.groups import checked_name, read_group, read_states
from priorhull.reading.sections.imported import TWO_STATES, allowed_keys
from priorhull.reading.sections.laws import MissionTime
from priorhull.reading.sections.nodes import (
    NODE_KEYS,
    check_ranks,
    read_node,
    read_state,
    require_states,
    with_types,
)
from priorhull.reading.sections.populations import ALL_GROUP_KEYS, read_population
from priorhull.reading.sections.priors import MISSION_TIME, STATES
from priorhull.reading.sections.service import check_shared_parameters
from priorhull.reading.sections.service_laws import (
    IMPORTED_LAW,
    Asked,
    Service,
    without_imported_laws,
)
from priorhull.reading.sections.time_units import in_common_units, read_unit, unit_key
from priorhull.reading.sheets.cells import SheetFile
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.files import Files
from priorhull.reading.text.keys import Key, by_name, defined
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.logistic import Logistic

WIDEN_KEYS = {
    "s": Key(keys.RANGE, "The strength of each prior, as a number of tests"),
    "factor": Key(keys.NUMBER, "Each prior mean runs from p / factor to p x factor"),
    "deviates": Key(keys.FLAG, "Whether to widen the means of deviates too"),
}
WIDEN_BY_KEYS = {key: WIDEN_KEYS[key] for key in ("factor", "s")}
WIDEN_KEYS["by"] = Key(by_name(keys.mapping_of(WIDEN_BY_KEYS)), "Another widening, by pattern")
SHEET_KEYS = {
    "file": Key(keys.NAME, "A path, relative to this file"),
    "sheet": Key(keys.NAME, "Which sheet of a workbook"),
    "ignore": Key(keys.NAMES, "The headings of columns that are left out on purpose"),
}
TYPE_KEYS = {
    key: form for key, form in NODE_KEYS.items() if key not in ("gate", "inputs", "k", "table")
}
TYPE_KEYS["events"] = Key(keys.NAMES, "Patterns for the events that share this unknown")
CASE_KEYS = {
    "nodes": Key(by_name(defined("node")), "Amendments, as for an imported model"),
    "groups": Key(by_name(defined("group")), "Amendments of groups"),
    "times": Key(by_name(keys.NUMBER), "A factor on chances or rates, by pattern"),
    "given": Key(by_name(keys.NAME), "The states in which nodes are held"),
    "observed": Key(by_name(keys.NAME), "The states on which its chances are conditional"),
}
MODEL_KEYS = {
    "states": STATES,
    "nodes": Key(by_name(defined("node")), "The nodes, by name"),
    "groups": Key(by_name(defined("group")), "Common-cause, identical and joint groups, by name"),
    "types": Key(
        keys.either(
            keys.mapping_of(SHEET_KEYS | SOURCE, ["file"]),
            by_name(keys.mapping_of(TYPE_KEYS | SOURCE, ["events"])),
        ),
        "Unknowns that several events share, by name or from a sheet",
    ),
    "matching": Key(by_name(by_name(True)), "Keys to set in every node that has them, by pattern"),
    "exclusive": Key(keys.listed(keys.NAMES), "Nodes that are not allowed to fail together"),
    "cases": Key(by_name(keys.mapping_of(CASE_KEYS | SOURCE)), "The model with something changed"),
    "event_trees": EVENT_TREES,
    "end_states": END_STATES,
    "mission_time": MISSION_TIME,
    "unit": unit_key("The unit of time of every result"),
    "priors": Key(
        keys.mapping_of(SHEET_KEYS | SOURCE, ["file"]), "A sheet with a prior in each row"
    ),
    "file": Key(keys.NAMES, "A path, relative to this file"),
    "widen": Key(
        keys.mapping_of(WIDEN_KEYS | SOURCE, ["factor"]), "Turns imported chances into prior sets"
    ),
}
_SMALL_MODEL = 30  # nodes. A larger model reports its top events alone, to keep the table short
_CYCLE_SHOWN = 9  # nodes, so that the message stays one line


def sheet_file(given: Mapping[str, Entry], name: str, files: Files) -> SheetFile:
    """From the SHEET_KEYS. `name` is its path from the experiment's folder."""
    tab = given["sheet"].text() if "sheet" in given else None
    data = files.read(name, given["file"].place)
    return SheetFile(data, name, tab, items_at(given, "ignore", lone=True))


def read_model(
    entry: Entry,
    labels: Mapping[str, str],
    inner: Container[str],
    with_ages: bool,
    asked: Asked,
    already_read: Mapping[str, Node] | None = None,
) -> Model:
    """From an entry whose files have been merged in. The `inner` nodes count as nested.

    A rate with no mission time is an exponential life `with_ages`, or beside other lifetimes.
    The nodes that are `already_read` are not read again, unless their states have changed.
    """
    given = entry.mapping(MODEL_KEYS)
    usual = read_states(given, TWO_STATES)
    mission_time = given["mission_time"].number(0) if "mission_time" in given else None
    time = MissionTime(mission_time, read_unit(given))
    named = given["nodes"].mapping() if "nodes" in given else {}
    written = _unnested(without_imported_laws(named))
    listed = given["groups"].mapping() if "groups" in given else {}
    groups, populations, nodes = _read_groups(without_imported_laws(listed), written, usual, time)
    if not 0 < len(written) + len(nodes) <= limits.NODES:
        cause = f"a model has from 1 to {limits.NODES:,} nodes, under 'nodes' or 'groups'."
        raise entry.fail(cause)
    states = _states(written, {name: node.states for name, node in nodes.items()}, usual)
    for name, node_entry in written.items():
        node = (already_read or {}).get(name)
        if not node or node.states != states[name]:
            node = read_node(name, node_entry, states, time, name not in named or name in inner)
        nodes[name] = node
    imports = {
        name: definition
        for name, definition in named.items()
        if IMPORTED_LAW in definition.mapping()
    }
    nodes, groups = Service(written | imports | listed, asked, time.unit).applied(nodes, groups)
    model = Model(
        with_types(nodes), groups, labels=labels, time_unit=time.unit, populations=populations
    )
    model = replace(
        model, ageing=_ageing(model, with_ages or asked.averages), stepping=_stepping(model)
    )
    if model.ageing and model.stepping:
        rule = "'logistic' or lifetimes, and previous(), cannot be in one model"
        raise entry.fail(f"{rule}: a time would be both an age and a step.")
    _check_links(model)
    check_shared_parameters(model := in_common_units(model))
    model = with_dynamics(model, written)
    exclusions = tuple(_exclusion(listed, model) for listed in items_at(given, "exclusive"))
    return with_event_trees(replace(model, exclusions=exclusions), given)


def _exclusion(entry: Entry, model: Model) -> tuple[str, ...]:
    if not isinstance(entry.value, list) or not entry.value:
        raise entry.fail("each exclusion is a list of nodes, as in exclusive: [[A, B]].")
    names = [
        event_named(one.text(), one, model).choice(model.nodes, "a node") for one in entry.items()
    ]
    if len(set(names)) < len(names):
        raise entry.fail("a node is listed twice.")
    for name in names:
        require_states(model, name, entry.place)
    return tuple(names)


def _read_groups(
    listed: Mapping[str, Entry], written: Container[str], usual: tuple[str, ...], time: MissionTime
) -> tuple[dict[str, Group], dict[str, PopulationGroup], dict[str, Node]]:
    """With their members. None may have the name of a node that is `written`."""
    groups: dict[str, Group] = {}
    populations: dict[str, PopulationGroup] = {}
    members: list[tuple[Node, str]] = []
    for name, entry in listed.items():
        if "population" not in entry.mapping(allowed_keys(entry, ALL_GROUP_KEYS)):
            group = groups[name] = read_group(name, entry, usual, time)
            for member in group.members:
                node = MemberNode(name=member, place=group.place, states=group.states, group=name)
                members.append((node, name))
    for name, entry in listed.items():
        if name not in groups:
            populations[name], parts = read_population(name, entry, usual, time)
            members += [(part, name) for part in parts]
    owners: dict[str, str] = {}
    for member_node, owner in members:
        if (name := member_node.name) in written or name in owners:
            what = f"a member of {owners[name]}" if name in owners else "a node"
            cause = f"the member {name} is already {what}."
            raise InputError(f"{member_node.place}: {cause} Define it once.")
        owners[name] = owner
    for name in groups:
        if name in written or name in owners:
            raise listed[name].fail(f"{name} names both a group and a node.")
    return groups, populations, {node.name: node for node, _ in members}


def _ageing(model: Model, with_ages: bool) -> frozenset[str]:
    """A plain rate with no mission time ages only `with_ages`, or beside a law of lives."""
    forms = {name: model.law(name).form for name in model.nodes if model.law(name).follows_age}
    with_ages |= any(form not in (Exponential, Logistic) for form in forms.values())
    parts = (name for name, form in forms.items() if with_ages or form is not Exponential)
    return downstream(model, parts)


def _stepping(model: Model) -> frozenset[str]:
    nodes = model.nodes.values()
    return downstream(model, (n.name for n in nodes if any(i.previous for i in n.inputs)))


def _unnested(named: Mapping[str, Entry]) -> dict[str, Entry]:
    """A node written among another's inputs gets a name of its own."""
    written = {checked_name(name, node): node for name, node in named.items()}
    waiting = list(written)
    for name in waiting:
        fields = written[name].mapping(NODE_KEYS)
        inputs = list(items_at(fields, "inputs"))
        for place, input_entry in enumerate(inputs):
            if isinstance(input_entry.value, dict):
                inner = f"{name}[{place + 1}]"
                while inner in written:
                    inner += "'"
                written[inner], inputs[place] = input_entry, input_entry.holding(inner)
                renamed = fields | {"inputs": fields["inputs"].holding(inputs)}
                written[name] = written[name].holding(renamed)
                waiting.append(inner)
    return written


def _in_order(causes: Mapping[str, list[str]], written: Mapping[str, Entry]) -> list[str]:
    try:
        return list(graphlib.TopologicalSorter(causes).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        if len(cycle) > _CYCLE_SHOWN + 2:
            cycle[_CYCLE_SHOWN:-1] = ["..."]
        cause = f"the model has a cycle: {' -> '.join(cycle)}."
        raise written[cycle[0]].fail(f"{cause} No node may feed itself.") from None


def _states(
    written: Mapping[str, Entry], states: dict[str, tuple[str, ...]], usual: tuple[str, ...]
) -> dict[str, tuple[str, ...]]:
    """A gate that names no states has its inputs', where they all have the same."""
    given = {name: node.mapping(NODE_KEYS) for name, node in written.items()}
    causes = {}
    for name, fields in given.items():
        inputs = (as_input(input_entry.text(), given) for input_entry in items_at(fields, "inputs"))
        causes[name] = [cause.name for cause in inputs if not cause.previous]
        causes[name] += [fields["like"].text()] if "like" in fields else []
    for name in _in_order(causes, written):
        if name in given:
            alike = given[name].keys() & {"gate", "like"}
            shared = {states.get(cause, usual) for cause in causes[name] if alike}
            states[name] = read_states(given[name], shared.pop() if len(shared) == 1 else usual)
    return states


def _in_trees(model: Model) -> set[str]:
    """The initiators, and the nodes that the sequences name."""
    paths = (
        path for sequence in model.sequences.values() for term in sequence.terms for path in term
    )
    named = {
        name
        for path in paths
        for condition in path
        for name in (condition.node, *dict(condition.held))
    }
    return named | model.factors | {initiator for initiator, _ in model.sequences}


def _lend_unknowns(model: Model) -> set[str]:
    """The nodes whose unknowns others use: by `same_as`, by `like`, or in an imported formula."""
    priors = [p.prior for unit in model.units.values() for p in unit.law.parameters.values()]
    in_formulas = {
        name for prior in priors if isinstance(prior, Formula) for name in prior.deviates
    }
    lenders = {prior.name for prior in priors if isinstance(prior, SameAs)}
    lenders.update(filter(None, map(model.like, model.nodes)))
    return lenders | {name for name, node in model.nodes.items() if node.law.deviate in in_formulas}


def _some(names: list[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(names[:NAMES_SHOWN]) + more


def oddities(model: Model) -> Iterator[str]:
    """What is allowed, but is often a slip that changes the answer."""
    fed = {
        node_input.name for node in model.nodes.values() for node_input in node.inputs
    } | _in_trees(model)
    used = fed | _lend_unknowns(model) | model.types.keys() | model.dynamics.triggers.keys()
    used.update(name for exclusion in model.exclusions for name in exclusion)
    for case in model.cases.values():
        used.update(source.name for node in case.model.nodes.values() for source in node.inputs)
    roots = (
        name
        for name, node in model.nodes.items()
        if isinstance(node, PartNode) and not node.law.member
    )
    if fed and (loose := [name for name in roots if name not in used and model.has_states(name)]):
        yield f"nothing depends on {_some(loose)}. Is an input missing from a gate?"
    factors = model.factors
    units = (unit for unit in model.units.values() if unit.name not in factors)
    if instant := [unit for unit in units if unit.law.mission_time == 0]:
        names = _some([unit.name for unit in instant])
        cause = f"a mission time of 0 removes {names}: with a rate, nothing fails in no time."
        yield f"{instant[0].place}: {cause} A failure on demand needs a chance, and not a rate."
    twice = [node for node in model.nodes.values() if len(set(node.inputs)) < len(node.inputs)]
    for node in twice[:NAMES_SHOWN]:
        yield f"{node.place}: an input is listed twice, and counts once."


def in_state(node: Input, state: Entry, model: Model) -> tuple[Input, int]:
    """A node that data or a quantity speak of, with the number of its state."""
    require_states(model, node.name, state.place)
    if node.previous and model.nodes[node.name].initial is None:
        raise state.fail(f"{node} means nothing: {node.name} has no 'initial' state.")
    return node, read_state(state, node.name, model.nodes[node.name].states)


def _check_shared_factors(model: Model, group: Group, shared: SameAs) -> None:
    if group.kind != "alpha":
        raise InputError(f"{shared.place}: 'same_as' cannot be used for {group.kind!r}.")
    if not (other := model.groups.get(shared.name)):
        hint = suggestion(shared.name, model.groups)
        raise InputError(f"{shared.place}: there is no group {shared.name!r}.{hint}")
    is_alike = other.kind == "alpha" and len(other.members) == len(group.members)
    if not is_alike or isinstance(other.prior, SameAs):
        rule = f"{len(group.members)} members, and alpha factors of its own"
        raise InputError(f"{shared.place}: {shared.name} must have {rule}.")


def _check_links(model: Model) -> None:
    for node in model.nodes.values():
        for node_input in node.inputs:
            require_states(model, node_input.name, node.place)
            if node_input.previous and model.nodes[node_input.name].initial is None:
                cause = f"{node_input} needs {node_input.name} to give its 'initial' state."
                raise InputError(f"{node.place}: {cause}")
    units = model.units
    for unit in units.values():
        shared = unit.law.level
        if isinstance(unit, Group) and isinstance(unit.prior, SameAs):
            _check_shared_factors(model, unit, unit.prior)
        if isinstance(shared, SameAs):
            if shared.name not in units:
                cause = f"there is no node or group {shared.name!r}."
                raise InputError(f"{shared.place}: {cause}{suggestion(shared.name, units)}")
            other = model.nodes.get(shared.name) or units[shared.name]
            if other.law.has_powered_rate and not model.like(unit.name):
                raise InputError(f"{shared.place}: {shared.name} is a Weibull. Use 'like'.")
            theirs = other.law.rate if unit.law.rate else other.law.chance
            alike = len(other.states) == len(unit.states)
            if not theirs or isinstance(theirs, SameAs) or not alike:
                what = "a rate" if unit.law.rate else "a prior over as many states, and no inputs,"
                raise InputError(f"{shared.place}: {shared.name} must have {what} of its own.")
            check_ranks({sharer.name: sharer.states for sharer in (other, unit)}, shared.place)


def is_large(model: Model) -> bool:
    return sum(not node.nested for node in model.nodes.values()) > _SMALL_MODEL


def top_nodes(model: Model) -> list[Node]:
    fed = {
        node_input.name
        for node in model.nodes.values()
        for node_input in node.inputs
        if not node_input.previous
    }
    fed |= _in_trees(model) | model.types.keys()
    fed.update(name for names in model.exclusions for name in names if model.nodes[name].nested)
    return [
        node for name, node in model.nodes.items() if name not in fed and model.has_states(name)
    ]
