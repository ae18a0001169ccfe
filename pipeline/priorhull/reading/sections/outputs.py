"""What is to be reported: the default quantities, the further ones, and the requirements."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from priorhull.errors import COMMAND_LINE
from priorhull.experiment.data import Data, Lifetimes, Tests
from priorhull.experiment.model import Input, Model
from priorhull.experiment.outputs import Outputs, Quantity, Requirement
from priorhull.reading import limits
from priorhull.reading.labels import Labels
from priorhull.reading.sections.drivers import read_importance_groups, read_thresholds
from priorhull.reading.sections.imported_means import without_doubtful_means
from priorhull.reading.sections.kinds import default_quantities, kind_named, read_quantity
from priorhull.reading.sections.lifetime_data import LIFETIME_KEYS, read_test_plan, requirement_age
from priorhull.reading.sections.model import top_nodes
from priorhull.reading.sections.nodes import require_states
from priorhull.reading.sections.quantities import (
    OF_A_CASE,
    at_time,
    chance,
    changes_with_time,
    in_case,
    parameter,
    read_time,
)
from priorhull.reading.sections.service import typical_age
from priorhull.reading.sections.service_kinds import AVERAGES, read_sil
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.notes import left_out_if_tolerant

_MOST_FURTHER_TESTS = 10**6  # more than any programme of tests has
_MOST_DEFAULT_AGES = 25  # enough for a smooth curve. Each age is a further set of quantities
_LIFE_AGES = 5  # up to the oldest lifetime


def speaks_of_ages(top: Mapping[str, Entry], imported: Sequence[Entry] = ()) -> bool:
    """Does the experiment ask about an age or a mean life, or give lifetimes of anything?"""
    outputs = top["outputs"].mapping()
    asked = [
        quantity for key in ("quantities", "require") for quantity in outputs[key].items(lone=True)
    ]
    asked += outputs["formulas"].mapping().values()
    asked += imported
    rows = (row.mapping() for row in top["data"].items())
    lives = any(row.keys() & LIFETIME_KEYS.keys() for row in rows)
    of_life = (
        re.search(r"\b(mttf|life|B\d+|expected_failures)\s*\(", quantity.text())
        for quantity in asked
    )
    return lives or bool(outputs["ages"].items(lone=True)) or any(of_life)


def _times(fields: dict[str, Entry], model: Model, data: Data, usual_age: float) -> list[float]:
    needs = {
        "ages": (model.ageing, "logistic, lifetime or rate"),
        "steps": (model.stepping, "previous()"),
    }
    for key, (nodes, need) in needs.items():
        if listed := fields[key].items(lone=True):
            if not nodes:
                cause = f"{key} are for a model with {need} nodes, and this has none."
                raise fields[key].fail(cause)
            return sorted({read_time(time, model) for time in listed})
    if not model.ageing:
        return [1] if model.stepping else []
    ages = sorted({row.age for row in data.rows if isinstance(row, Tests) and row.age is not None})
    ends = [
        age
        for row in data.rows
        if isinstance(row, Lifetimes)
        for span in row.spans
        for age in span[:2]
    ]
    if oldest := max(filter(math.isfinite, ends), default=0):
        ages = [float(f"{age:.2g}") for age in np.linspace(0, oldest, _LIFE_AGES + 1)[1:]]
    spread = np.linspace(0, len(ages) - 1, min(len(ages), _MOST_DEFAULT_AGES)).round()
    return [ages[int(place)] for place in spread] or [usual_age or typical_age(model)]


def _at_times(quantity: Quantity, model: Model, times: Sequence[float]) -> list[Quantity]:
    if quantity.when is None and changes_with_time(model, quantity):
        return [at_time(quantity, when) for when in times]
    return [quantity]


def _is_chance(quantity: Quantity, model: Model) -> bool:
    if quantity.kind == "case":
        return _is_chance(quantity.operands[0], model)
    if quantity.kind == "sequence":
        sequences = model.sequences_of(quantity.subject, quantity.part, quantity.of_end_state)
        return not any(factors for sequence in sequences for factors in sequence.factors)
    return kind_named(quantity.kind).is_chance


def _requirement(entry: Entry, model: Model, times: Sequence[float]) -> Requirement:
    match = re.fullmatch(r"(.*\)[^<>≤≥()]*)(<=|>=|<|>|≤|≥)([^<>()]*)", entry.text())
    if not match:
        raise entry.fail("a requirement is a quantity, < or >, and a number: P(S=failed) < 0.2.")
    mean = re.fullmatch(r"\s*mean\s*\((.*)\)\s*(@[^()]*)?", match[1])
    text = mean[1] + (mean[2] or "") if mean else match[1]
    quantities = _at_times(read_quantity(text.strip(), entry, model), model, times)
    relation = {"≤": "<=", "≥": ">="}.get(match[2], match[2])
    bounds = (0, 1) if _is_chance(quantities[0], model) else ()
    limit = entry.holding(match[3].strip()).number(*bounds)
    return Requirement(entry.text().strip(), tuple(quantities), relation, limit, bool(mean))


def _for_cases(
    model: Model, asked: Sequence[Quantity], usual: Sequence[Quantity]
) -> list[Quantity]:
    """Beside a difference or a ratio, its two sides. A case of which nothing is asked gets one."""
    named = {
        part.subject for one in asked for part in one.with_operands() if part.kind in OF_A_CASE
    }
    tops = {node.name for node in top_nodes(model) if node.inputs}
    worst = [one for one in usual if one.kind == "P" and one.subject in tops and not one.seen[0][1]]
    main = [one for one in usual if one.kind == "frequency" and not one.part][:1]
    main = main or [one for one in worst if one.subject == worst[0].subject][-1:]
    added = [
        in_case("delta", name, one) for name in model.cases if name not in named for one in main
    ]
    for quantity in [*asked, *added]:
        if quantity.kind in ("delta", "ratio"):
            added += [quantity.operands[0], in_case("case", quantity.subject, quantity.operands[0])]
    return added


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
    if quantity.kind in AVERAGES and entry.path.endswith("importance"):
        return quantity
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
    fields = entry.mapping()
    formulas = fields["formulas"].mapping()
    model = replace(model, formulas={name: text.text() for name, text in formulas.items()})
    # A file that asks for a mean life names no age. Its tools then take one unit of time.
    times = _times(fields, model, data, float(any("mttf(" in entry.text() for entry in imported)))
    imported = without_doubtful_means(imported, model)

    def asked(request: Entry) -> list[Quantity]:
        return _at_times(read_quantity(request.text(), request, model), model, times)

    quantities: list[Quantity] = []
    for further in (*imported, *fields["quantities"].items(lone=True)):
        with left_out_if_tolerant(further.place):
            quantities += asked(further)
    for name, text in formulas.items():
        quantities += asked(text.holding(parameter("formula", name).name))
    requirements: list[Requirement] = []
    for required in fields["require"].items(lone=True):
        with left_out_if_tolerant(required.place):
            requirements.append(_requirement(required, model, times))
    sil = read_sil(fields["sil"], model, read_quantity)
    quantities += [one for criterion in (*requirements, *sil) for one in criterion.quantities]
    targets = fields["rank_priors"], fields["rank_tests"]
    ranked = [None if target.null else asked(target)[-1] for target in targets]
    explained = [
        _target(fields[key], model, times) for key in ("importance", "cut_sets", "contributions")
    ]
    _check_drivers(fields, explained[0], explained[2])
    quantities += filter(None, ranked + explained)
    usual = default_quantities(model, times)
    quantities += _for_cases(model, quantities, usual)
    unique = {quantity.name: quantity for quantity in (*usual, *quantities)}
    if len(unique) > limits.QUANTITIES:
        cause = f"{len(unique):,} quantities would be reported. The limit is {limits.QUANTITIES:,}."
        raise entry.fail(cause)
    tested, allowed_failures = read_test_plan(fields["tests_needed"])
    return Outputs(
        fields["level"].number(0, 1, strict=True),
        tuple(unique.values()),
        tuple(requirements),
        _history(fields["history"], data),
        fields["own_tests"].flag(),
        ranked[0],
        ranked[1],
        fields["further_tests"].whole(1, _MOST_FURTHER_TESTS),
        explained[0],
        explained[1],
        _tested(tested, model, requirements),
        allowed_failures=allowed_failures,
        named=frozenset(quantity.name for quantity in quantities),
        importance_groups=read_importance_groups(fields["importance_groups"], model),
        significant=read_thresholds(fields["significant"]),
        contributions=explained[2],
        sil=sil,
    )


def _check_drivers(
    given: Mapping[str, Entry], importance: Quantity | None, contributions: Quantity | None
) -> None:
    for key in ("importance_groups", "significant"):
        if not importance and not given[key].null:
            raise given[key].fail("this needs a target. Give outputs.importance too.")
    if contributions and not kind_named(contributions.kind).of_plant:
        rule = "The target must be an end state, frequency(...) or sequence(...)."
        raise given["contributions"].fail(f"{contributions.name} has no sequences. {rule}")


def _tested(entry: Entry, model: Model, requirements: Sequence[Requirement]) -> str | None:
    if entry.null:
        return None
    able = model.nodes.keys() - model.populations.keys()
    name = Labels.of_events(model).named(entry).choice(able, "a node that can be tested")
    require_states(model, name, entry.place)
    if not requirements:
        raise entry.fail("there is nothing for tests to settle. Give outputs.require too.")
    if name in model.ageing and None in map(requirement_age, requirements):
        raise entry.fail(f"{name} is tested at each requirement's age, and one of them has none.")
    behind = model.ageing_behind(name)[:-1] if name in model.ageing else []
    if any(part.law.is_free_form for part in behind):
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
