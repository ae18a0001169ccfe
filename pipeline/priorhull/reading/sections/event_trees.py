"""Event trees: the sequences of each initiator, and the end states that gather them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from priorhull.errors import InputError, near_name, suggestion
from priorhull.experiment.model import Condition, EventSequence, Model, Path, Paths
from priorhull.reading import limits
from priorhull.reading.labels import sequence_key
from priorhull.reading.patterns import fitter
from priorhull.reading.sections.groups import checked_name
from priorhull.reading.sections.imported import ImportedBranch, note_on
from priorhull.reading.sections.nodes import read_input, read_state, require_states
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.keys import NAME, NAMES, Key, by_name
from priorhull.reading.text.notes import note

_PATH = by_name(NAME)
SEQUENCE_KEYS = {
    "when": Key(keys.either(_PATH, keys.listed(_PATH)), "The states on its path, or on each path"),
    "end": Key(NAMES, "Its end state"),
}
EVENT_TREES = Key(by_name(by_name(keys.mapping_of(SEQUENCE_KEYS))), "Sequences, by initiator")
END_STATES = Key(by_name(NAMES), "The names of each end state's sequences, with * for any text")


def named_in(tree: Entry) -> Iterator[str]:
    """The nodes that the sequences of one initiator name."""
    for sequence in tree.mapping().values():
        when = sequence.mapping(SEQUENCE_KEYS, ["when"])["when"]
        if isinstance(terms := note_on(when), list):
            yield from (
                branch.node.text() for term in terms for path in term.paths for branch in path
            )
        else:
            yield from (name for path in when.items(lone=True) for name in path.mapping())


def _node(text: str, entry: Entry, model: Model) -> str:
    node = read_input(text, entry, model.nodes)
    require_states(model, node.name, entry.place)
    if node.previous or node.name in model.ageing or node.name in model.stepping:
        raise entry.fail(f"{node} depends on an age or a step, which an event tree does not have.")
    return node.name


def _path(entry: Entry, model: Model) -> Path:
    names = {_node(text, state, model): state for text, state in entry.mapping().items()}
    return tuple(
        Condition(n, read_state(state, n, model.nodes[n].states)) for n, state in names.items()
    )


def _imported(branch: ImportedBranch, model: Model) -> Condition:
    name = _node(branch.node.text(), branch.node, model)
    for node in (name, *dict(branch.held)):
        if len(model.nodes[_node(node, branch.node, model)].states) != 2:
            raise branch.node.fail(f"an imported event tree needs {node} to have two states.")
    return Condition(
        name, int(not branch.fails), tuple((n, int(not fails)) for n, fails in branch.held)
    )


def _factor(name: str, when: Entry, model: Model) -> str:
    node = model.nodes[read_input(name, when, model.nodes).name]
    if not node.law.level or node.law.name or len(node.states) != 2:
        cause = f"{name} stands for a collected frequency, so it needs a plain 'rate'."
        raise InputError(f"{node.place}: {cause}")
    return name


def _terms(when: Entry, model: Model) -> tuple[tuple[Paths, ...], tuple[tuple[str, ...], ...]]:
    """With the factors of each."""
    if isinstance(terms := note_on(when), list):
        paths = tuple(
            tuple(tuple(_imported(branch, model) for branch in path) for path in term.paths)
            for term in terms
        )
        return paths, tuple(tuple(_factor(n, when, model) for n in term.factors) for term in terms)
    if not when.items(lone=True):
        raise when.fail("there must be at least one path, such as {Pump: failed}.")
    return (tuple(_path(alternative, model) for alternative in when.items(lone=True)),), ((),)


def _matching(
    pattern: Entry, sequences: list[EventSequence], labels: Mapping[str, str]
) -> list[EventSequence]:
    """A pattern fits a sequence's name, or INITIATOR,NAME. Only * is special in it.

    If it fits no name, either may be given by its label.
    """
    fits = fitter(pattern.text())
    with_initiator = "," in pattern.text()

    def fitting(known: Mapping[str, str]) -> Iterator[EventSequence]:
        for sequence in sequences:
            initiator, name = sequence.initiator, sequence.name
            ends = [name, known.get(sequence_key(initiator, name), name)]
            starts = [initiator, known.get(initiator, initiator)] if with_initiator else []
            if any(map(fits, [*ends, *(f"{start},{end}" for start in starts for end in ends)])):
                yield sequence

    matches = list(fitting({})) or list(fitting(labels))
    if not matches:
        hint = suggestion(pattern.text(), [sequence.name for sequence in sequences])
        raise pattern.fail(f"no sequence fits {pattern.text()!r}.{hint}")
    return matches


def with_event_trees(model: Model, fields: Mapping[str, Entry]) -> Model:
    sequences, ends = list[EventSequence](), dict[str, list[EventSequence]]()
    trees = fields["event_trees"].mapping() if "event_trees" in fields else {}
    for initiator, tree in trees.items():
        if not tree.mapping():
            raise tree.fail("an event tree needs at least one sequence.")
        for name, entry in tree.mapping().items():
            given = entry.mapping(SEQUENCE_KEYS, ["when"])
            names = checked_name(initiator, tree), checked_name(name, entry)
            sequences.append(EventSequence(*names, entry.place, *_terms(given["when"], model)))
            for end in items_at(given, "end", lone=True):
                ends.setdefault(checked_name(end.text(), end), []).append(sequences[-1])
    for name, entry in fields["end_states"].mapping().items() if "end_states" in fields else ():
        if not (patterns := entry.items(lone=True)):
            raise entry.fail("an end state needs the name of at least one sequence.")
        for pattern in patterns:
            matching = _matching(pattern, sequences, model.labels)
            ends.setdefault(checked_name(name, entry), []).extend(matching)
    by_name = {(sequence.initiator, sequence.name): sequence for sequence in sequences}
    once = {
        name: {(sequence.initiator, sequence.name): sequence for sequence in members}
        for name, members in ends.items()
    }
    end_states = {name: tuple(unique.values()) for name, unique in once.items()}
    model = replace(model, sequences=by_name, end_states=end_states)
    for text in _missing_rates(model, trees):
        note("doubts about the rates of initiators", text)
    return model


def without_frequency(model: Model, end_state: str) -> list[str]:
    """Those of its initiators that have no rate."""
    initiators = dict.fromkeys(sequence.initiator for sequence in model.end_states[end_state])
    return [initiator for initiator in initiators if not model.has_frequency(initiator)]


def _missing_rates(model: Model, trees: Mapping[str, Entry]) -> Iterator[str]:
    taken = model.factors | trees.keys()
    spare = [name for name, node in model.nodes.items() if node.law.rate and name not in taken]
    for name in {
        sequence.initiator: sequence
        for sequence in model.sequences.values()
        if any(sequence.factors)
    }:
        if model.has_frequency(name):
            cause = f"the tree of {name} collects a frequency, and {name} has a rate too."
            yield f"{trees[name].place}: {cause} frequency(...) is multiplied by both."
    for name, tree in trees.items():
        start = f"{tree.place}: the initiator {name} has no frequency"
        if name in model.nodes and not model.has_frequency(name):
            yield f"{start}, since its node has no 'rate'."
        elif name not in model.nodes and (near := near_name(name, spare)):
            yield f"{start}, since no node has its name. Is {near!r} meant?"
    for name in model.end_states:
        if missing := without_frequency(model, name):
            named = ", ".join(missing[: limits.NAMES_SHOWN])
            yield f"the end state {name} has no frequency until a node gives a rate to {named}."
