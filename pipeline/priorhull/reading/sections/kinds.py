"""One row for each kind of quantity: how it is read, and which are reported unasked.

The parser, the default outputs and the editor schema come from these rows. The class of the same
name in model/estimands/ builds the quantity, and says what it is.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from priorhull.errors import shortened, suggestion
from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Quantity
from priorhull.reading.sections import (
    chance_kinds,
    composite_kinds,
    law_kinds,
    plant_kinds,
    service_kinds,
)
from priorhull.reading.sections.laws import LIVES
from priorhull.reading.sections.model import is_large
from priorhull.reading.sections.quantities import OF_A_CASE, at_time, read_states_of, read_time
from priorhull.reading.text.entries import Entry


@dataclass(frozen=True)
class Kind:
    example: str  # of what stands between the brackets
    read: Callable[[str, str, Entry, Model], Quantity]  # from its kind, and that text
    defaults: Callable[[str, Model], Iterable[Quantity]] = lambda kind, model: ()
    is_chance: bool = False  # a limit on it must then lie from 0 to 1
    rank: int = 0  # its place among the defaults of one node or group
    timed: bool = False  # it may be asked at an age or a step
    of_plant: bool = False  # it comes first, and a large plant reports little else unasked


_OF_A_LAW = Kind("NODE", law_kinds.read_parameter, law_kinds.unknown_parameters, rank=2)
_COEFFICIENT = Kind("NODE", law_kinds.read_parameter, law_kinds.unknown_parameters)
_IN_SERVICE = Kind("NODE", service_kinds.read_parameter, service_kinds.unknown_parameters, rank=2)


def _of_operand(text: str, entry: Entry, model: Model) -> Quantity:
    return read_quantity(text.strip(), entry, model)


_OF_A_CASE = Kind("CASE,QUANTITY", partial(composite_kinds.read_of_case, _of_operand))
KINDS = {
    "P": Kind(
        "A=failed|B=working", read_states_of, chance_kinds.chances, is_chance=True, timed=True
    ),
    "frequency": Kind("END_STATE", plant_kinds.read_sequence, plant_kinds.sequences, of_plant=True),
    "sequence": Kind(
        "INITIATOR,SEQUENCE", plant_kinds.read_sequence, plant_kinds.sequences, of_plant=True
    ),
    "t": Kind(
        "A=failed", chance_kinds.read_prior_mean, chance_kinds.prior_means, is_chance=True, rank=3
    ),
    "rate": Kind("NODE", law_kinds.read_rate, law_kinds.rates, rank=1),
    "alpha": Kind("GROUP,2", chance_kinds.read_by_size, chance_kinds.by_size, is_chance=True),
    "q": Kind("GROUP,2", chance_kinds.read_by_size, chance_kinds.by_size, rank=2),
    "mttf": Kind("NODE", law_kinds.read_mttf),
    "life": Kind("NODE,0.1", law_kinds.read_life),
    **dict.fromkeys(("B1", "B5", "B10", "B50"), Kind("NODE", law_kinds.read_b_life)),
    "expected_failures": Kind("NODE,300", law_kinds.read_expected_failures),
    "effect": Kind("NODE,STRESS", law_kinds.read_effect, law_kinds.effects, rank=3),
    "population": Kind(
        "GROUP,shape", law_kinds.read_of_population, law_kinds.of_populations, rank=2
    ),
    **dict.fromkeys(OF_A_CASE, _OF_A_CASE),
    "formula": Kind("NAME", partial(composite_kinds.read_formula, _of_operand)),
    "unavailability": Kind("NODE", service_kinds.read_average, is_chance=True),
    "intensity": Kind("NODE", service_kinds.read_average),
    **dict.fromkeys(("repair_rate", "coverage", "detected", "beta", "beta_detected"), _IN_SERVICE),
    "intercept": _COEFFICIENT,
    "slope": _COEFFICIENT,
}


def _all_kinds() -> dict[str, Kind]:
    """Each parameter of a life is a kind too."""
    parameters = (name for row in LIVES.values() for name in row.parameters)
    return KINDS | {name: _OF_A_LAW for name in parameters if name not in KINDS}


def kind_named(name: str) -> Kind:
    return KINDS.get(name) or _all_kinds()[name]


def read_quantity(text: str, entry: Entry, model: Model) -> Quantity:
    if not (match := re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*(?:@([^()]*))?", text)):
        shown = shortened(text)
        raise entry.fail(f"cannot read {shown} as a quantity, such as P(S=failed) or rate(X).")
    name, inside, when = match.groups()
    if name not in (kinds := _all_kinds()):
        raise entry.fail(f"{name!r} is not a kind of quantity.{suggestion(name, kinds)}")
    if when is not None and name in OF_A_CASE:  # the time is that of the quantity inside
        inside, when = f"{inside}@{when}", None
    quantity = kinds[name].read(name, inside, entry, model)
    if when is None:
        return quantity
    if name in service_kinds.AVERAGES:
        return service_kinds.over_period(quantity, when, entry)
    if not (kinds[name].timed and (model.ageing or model.stepping)):
        raise entry.fail(f"@{when} is for a chance at an age or a step, in a model that has them.")
    if ".." in when:
        return law_kinds.given_survival(quantity, when, entry, model)
    return at_time(quantity, read_time(entry.holding(when), model))


def default_quantities(model: Model, times: Sequence[float]) -> list[Quantity]:
    """Frequencies and sequences, the timed kinds at each of the `times`, and then the others."""
    of_plant: list[Quantity] = []
    timed: list[Quantity] = []
    others: list[Quantity] = []
    for name, kind in _all_kinds().items():
        listed = of_plant if kind.of_plant else timed if kind.timed else others
        listed += kind.defaults(name, model)
    if of_plant and is_large(model):
        initiators = {initiator for initiator, _ in model.sequences}
        timed = []
        others = [rate for rate in others if rate.kind == "rate" and rate.subject in initiators]
    place = {name: k for k, name in enumerate(model.units)}
    others.sort(key=lambda one: (place.get(one.subject, len(place)), kind_named(one.kind).rank))
    if times:
        timed = [at_time(quantity, when) for quantity in timed for when in times]
    return of_plant + timed + others


def kinds_in_words() -> str:
    return "Such as " + ", ".join(f"{name}({kind.example})" for name, kind in _all_kinds().items())
