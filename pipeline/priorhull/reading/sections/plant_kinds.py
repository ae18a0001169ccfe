"""Reading and listing the quantities of event trees. kinds.py has their rows."""

from collections.abc import Iterator

from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Quantity
from priorhull.reading.labels import Labels
from priorhull.reading.sections.event_trees import without_frequency
from priorhull.reading.sections.quantities import of_end_state, of_sequence, parameter, read_names
from priorhull.reading.text.entries import Entry


def _of_initiator(kind: str, first: Entry, second: Entry, model: Model) -> Quantity:
    initiators = dict.fromkeys(initiator for initiator, _ in model.sequences)
    initiator = Labels(model.labels, initiators).named(first).choice(initiators, "an initiator")
    names = [name for start, name in model.sequences if start == initiator]
    end = Labels.of_sequences(model.labels, initiator, names).named(second)
    if end.text() not in names and end.text() in model.end_states:
        if all(sequence.initiator != initiator for sequence in model.end_states[end.text()]):
            raise end.fail(f"no sequence of {initiator} ends in {end.text()}.")
        return of_end_state(kind, initiator, end.text())
    name = end.choice(names, f"a sequence of {initiator}")
    return of_sequence(kind, model.sequences[initiator, name])


def read_sequence(kind: str, inside: str, entry: Entry, model: Model) -> Quantity:
    first, *second = map(entry.holding, read_names(inside, entry))
    if not model.sequences:
        raise entry.fail(f"{kind}(...) is for a model with event trees, and this has none.")
    if second:
        quantity = _of_initiator(kind, first, second[0], model)
        missing = [] if model.has_frequency(quantity.subject) else [quantity.subject]
    elif kind == "sequence":
        raise entry.fail("write it like sequence(INITIATOR,SEQUENCE).")
    else:
        quantity = parameter(kind, first.choice(model.end_states, "an end state"))
        missing = without_frequency(model, quantity.subject)
    if kind == "frequency" and missing:
        cause = f"{quantity.name} needs a node {missing[0]} with a 'rate', for that initiator."
        raise entry.fail(cause)
    return quantity


def sequences(kind: str, model: Model) -> Iterator[Quantity]:
    if kind == "frequency":
        rated = (name for name in model.end_states if not without_frequency(model, name))
        yield from (parameter(kind, name) for name in rated)
    for sequence in model.sequences.values():
        if kind == "sequence" or model.has_frequency(sequence.initiator):
            yield of_sequence(kind, sequence)
