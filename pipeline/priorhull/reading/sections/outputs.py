"""What is to be reported: the default quantities, the further ones, and the requirements."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from priorhull.errors import COMMAND_LINE
from priorhull.experiment.data import Data, Lifetimes, Tests
from priorhull.experiment.model import Input, Model
from priorhull.experiment.outputs import Outputs, Quantity, Requirement
from priorhull.reading import limits
from priorhull.reading.labels import Labels
from priorhull.reading.sections.imported_means import without_doubtful_means
from priorhull.reading.sections.kinds import default_quantities, kind_named, read_quantity
from priorhull.reading.sections.lifetime_data import LIFETIME_KEYS
from priorhull.reading.sections.nodes import require_states
from priorhull.reading.sections.quantities import (
    at_time,
    chance,
    changes_with_time,
    parameter,
    read_time,
)
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import left_out_if_tolerant

_MOST_FURTHER_TESTS = 10**6  # more than any programme of tests has
_MOST_DEFAULT_AGES = 25  # enough for a smooth curve. Each age is a further set of quantities
_LIFE_AGES = 5  # up to the oldest lifetime


def speaks_of_ages(top: Mapping[str, Entry], imported: Sequence[Entry] = ()) -> bool:
    """Does the experiment ask about an age or a mean life, or give lifetimes of anything?"""
    outputs = top["outputs"].mapping()
    asked = [each for key in ("quantities", "require") for each in outputs[key].items(lone=True)]
    asked += imported
    rows = (each.mapping() for each in top["data"].items())
    lives = any(each.keys() & LIFETIME_KEYS.keys() for each in rows)
    return (
        lives or bool(outputs["ages"].items(lone=True)) or any("mttf(" in e.text() for e in asked)
    )


def _times(found: dict[str, Entry], model: Model, data: Data, usual_age: float) -> list[float]:
    needs = {
        "ages": (model.ageing, "logistic, lifetime or rate"),
        "steps": (model.stepping, "previous()"),
    }
    for key, (nodes, need) in needs.items():
        if listed := found[key].items(lone=True):
            if not nodes:
                cause = f"{key} are for a model with {need} nodes, and this has none."
                raise found[key].fail(cause)
            return sorted({read_time(each, model) for each in listed})
    if not model.ageing:
        return [1] if model.stepping else []
    ages = sorted({row.age for row in data.rows if isinstance(row, Tests) and row.age is not None})
    ends = [
        age for row in data.rows if isinstance(row, Lifetimes) for e in row.spans for age in e[:2]
    ]
    if oldest := max(filter(math.isfinite, ends), default=0):
        ages = [float(f"{age:.2g}") for age in np.linspace(0, oldest, _LIFE_AGES + 1)[1:]]
    spread = np.linspace(0, len(ages) - 1, min(len(ages), _MOST_DEFAULT_AGES)).round()
    return [ages[int(place)] for place in spread] or [usual_age]


def _at_times(quantity: Quantity, model: Model, times: Sequence[float]) -> list[Quantity]:
    if (
        quantity.when is None
        and kind_named(quantity.kind).timed
        and changes_with_time(model, quantity)
    ):
        return [at_time(quantity, when) for when in times]
    return [quantity]


def _requirement(entry: Entry, model: Model, times: Sequence[float]) -> Requirement:
    match = re.fullmatch(r"(.*\)[^<>≤≥()]*)(<=|>=|<|>|≤|≥)([^<>()]*)", entry.text())
    if not match:
        raise entry.fail("a requirement is a quantity, < or >, and a number: P(S=failed) < 0.2.")
    quantities = _at_times(read_quantity(match[1].strip(), entry, model), model, times)
    relation = {"≤": "<=", "≥": ">="}.get(match[2], match[2])
    first = quantities[0]
    is_chance = kind_named(first.kind).is_chance
    if first.kind == "sequence":
        is_chance = not any(model.sequences[first.subject, first.part].factors)
    bounds = (0, 1) if is_chance else ()
    limit = entry.holding(match[3].strip()).number(*bounds)
    return Requirement(entry.text().strip(), tuple(quantities), relation, limit)


def _target(entry: Entry, model: Model, times: Sequence[float]) -> Quantity | None:
    """Of importance or of cut sets. A bare node stands for its first state."""
    if entry.null:
        return None
    if (text := entry.text().strip()) not in model.end_states:
        text = Labels.of_events(model).name(text, entry.place)
    if text in model.end_states and text not in model.nodes:
        text = parameter("frequency", text).name
    elif text in model.nodes or "(" not in text:
        name = entry.holding(text).choice([*model.nodes, *model.end_states], "a node")
        text = chance(model, ((Input(name), 0),)).name
    quantity = _at_times(read_quantity(text, entry, model), model, times)[-1]
    if (
        quantity.evidence
        or quantity.since is not None
        or not (quantity.kind == "P" or kind_named(quantity.kind).of_plant)
    ):
        forms = "P(Top=failed), sequence(...) or frequency(...)"
        raise entry.fail(f"{quantity.name} cannot be the target. It must be like {forms}.")
    return quantity


def read_outputs(entry: Entry, model: Model, data: Data, imported: Sequence[Entry]) -> Outputs:
    """`imported` are the quantities that the model's files ask for."""
    found = entry.mapping()
    # A file that asks for a mean life names no age. Its tools then take one unit of time.
    times = _times(found, model, data, float(any("mttf(" in entry.text() for entry in imported)))
    imported = without_doubtful_means(imported, model)

    def asked(each: Entry) -> list[Quantity]:
        return _at_times(read_quantity(each.text(), each, model), model, times)

    quantities: list[Quantity] = []
    for further in (*imported, *found["quantities"].items(lone=True)):
        with left_out_if_tolerant(further.place):
            quantities += asked(further)
    requirements: list[Requirement] = []
    for required in found["require"].items(lone=True):
        with left_out_if_tolerant(required.place):
            requirements.append(_requirement(required, model, times))
    quantities += [one for each in requirements for one in each.quantities]
    targets = found["rank_priors"], found["rank_tests"]
    ranked = [None if each.null else asked(each)[-1] for each in targets]
    explained = [_target(found[key], model, times) for key in ("importance", "cut_sets")]
    quantities += filter(None, ranked + explained)
    unique = {each.name: each for each in (*default_quantities(model, times), *quantities)}
    if len(unique) > limits.QUANTITIES:
        cause = f"{len(unique):,} quantities would be reported. The limit is {limits.QUANTITIES:,}."
        raise entry.fail(cause)
    return Outputs(
        found["level"].number(0, 1, strict=True),
        tuple(unique.values()),
        tuple(requirements),
        _history(found["history"], data),
        found["own_tests"].flag(),
        ranked[0],
        ranked[1],
        found["further_tests"].whole(1, _MOST_FURTHER_TESTS),
        explained[0],
        explained[1],
        _tested(found["tests_needed"], model, requirements),
        named=frozenset(each.name for each in quantities),
    )


def _tested(entry: Entry, model: Model, requirements: Sequence[Requirement]) -> str | None:
    if entry.null:
        return None
    able = model.nodes.keys() - model.populations.keys()
    name = Labels.of_events(model).named(entry).choice(able, "a node that can be tested")
    require_states(model, name, entry.place)
    if not requirements:
        raise entry.fail("there is nothing for tests to settle. Give outputs.require too.")
    if name in model.ageing and any(each.quantities[-1].when is None for each in requirements):
        raise entry.fail(f"{name} is tested at each requirement's age, and one of them has none.")
    behind = model.ageing_behind(name)[:-1] if name in model.ageing else []
    if any(each.law.is_free_form for each in behind):
        raise entry.fail(f"{name} has parts with no assumed law, which take only their own tests.")
    return name


def _history(entry: Entry, data: Data) -> int | None:
    if entry.null or str(entry.value).lower() in ("off", "false", "no", "0"):
        if entry.file == COMMAND_LINE and str(entry.value).lower() == "false":
            entry.value = "false"  # there, False and false name the same store
        return None
    step, sizes = entry.whole(1), np.array([float(row.size) for row in data.rows])
    if min(sizes[data.order].sum() / step, len(data.order)) > limits.HISTORY_POINTS:
        fits = int(sizes[data.order].sum() // limits.HISTORY_POINTS) + 1
        cause = f"that is over {limits.HISTORY_POINTS:,} reports. A step of {fits} would fit."
        raise entry.fail(cause)
    return step
