"""Imported probabilities turned into sets of priors."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from priorhull.errors import InputError
from priorhull.experiment.priors import Formula, SameAs, block_of
from priorhull.reading import limits
from priorhull.reading.formats import Parts
from priorhull.reading.formats.open_psa.chances import known_chance
from priorhull.reading.formats.open_psa.values import RateOverTime, known_value
from priorhull.reading.patterns import fitting
from priorhull.reading.plant_parts import members_of
from priorhull.reading.sections.chances import read_known
from priorhull.reading.sections.imported import (
    LASTING,
    TWO_STATES,
    Imported,
    WholeTable,
    by_state_names,
    note_on,
)
from priorhull.reading.sections.laws import MissionTime, read_mission_time
from priorhull.reading.sections.model import WIDEN_BY_KEYS, WIDEN_KEYS
from priorhull.reading.sections.priors import is_jeffreys, read_prior, read_rate
from priorhull.reading.sections.service import SERVICE_KEYS
from priorhull.reading.sections.service_laws import IMPORTED_LAW, with_widened_rate
from priorhull.reading.sections.time_units import read_unit
from priorhull.reading.text.entries import Entry
from priorhull.reading.wider_priors import around, wider
from priorhull_engine.priors.uniform import Uniform

_CONSTRAINED_SHAPE = 0.5  # of the constrained non-informative prior, as of Jeffreys' prior

# Why an event is left alone.
_DEVIATE = "with a deviate or another single prior, whose mean widen.deviates: true would widen"
_CERTAIN = "with a chance of 0 or 1"
_OTHER = "with a set of priors already, a law of ageing, or a rate and no mission time"
_COLLECTED = "that stand for a number which an event tree collects"
# What else is to be said of it.
_TOO_RARE = f"are so rare that their strength is cut to the limit, s = {limits.STRENGTH:g}"
_UNIFORM = "have a uniform prior, for which a Beta or Gamma with its mean and variance stands in"


class _Spread(NamedTuple):
    factor: float
    s: tuple[float, float] | None

    def changed_by(self, given: Mapping[str, Entry]) -> "_Spread":
        factor = given["factor"].number(1) if "factor" in given else self.factor
        return _Spread(factor, given["s"].interval(0) if "s" in given else self.s)


class Widening:
    def __init__(self, entry: Entry, model: Mapping[str, Entry], imported: Parts) -> None:
        fields = entry.mapping(WIDEN_KEYS, ["factor"])
        self._usual = self._spread = _Spread(1.0, None).changed_by(fields)
        self._by_name: dict[str, _Spread] = {}  # the last pattern that fits prevails
        names = [*imported.nodes, *imported.groups, *members_of(imported.groups.values())]
        for pattern, other in fields.get("by", entry.holding({})).mapping().items():
            fit = fitting(other.holding(pattern), dict.fromkeys(names), imported.labels, "event")
            self._by_name |= dict.fromkeys(
                fit, self._usual.changed_by(other.mapping(WIDEN_BY_KEYS))
            )
        self._deviates = "deviates" in fields and fields["deviates"].flag()
        self._model, self._place = model, entry.place
        self.keeps_rates = False  # as dynamic gates need them
        self._events: list[str] = []  # those of the unit at hand
        self._noted: dict[str, dict[str, None]] = {}  # events, by what is to be said of them

    def refuse_too_many(self, nodes: Iterable[Entry]) -> None:
        """At once, since turning so many chances into priors would itself take minutes."""
        tables = (node.mapping().get("table") for node in nodes)
        whole = (table.chances for table in tables if isinstance(table, WholeTable))
        count = sum(chances[(chances > 0).sum(axis=-1) > 1].size for chances in whole)
        if count > limits.WIDENED_CHANCES:
            raise InputError(
                f"{self._place}: this would make {count:,} chances of tables unknown, and the "
                f"limit is {limits.WIDENED_CHANCES:,}. Leave out 'widen', and give priors to the "
                "nodes that matter under model.nodes."
            )

    def unit(self, entry: Entry, name: str, is_replaced: bool) -> Entry:
        """A node or a group. Nothing is said of one that `is_replaced`."""
        members = entry.mapping().get("members")
        events = [member.text() for member in members.items()] if members else [name]
        self._events = [] if is_replaced else events
        spreads = (self._by_name[one] for one in (name, *events) if one in self._by_name)
        self._spread = next(spreads, self._usual)
        return self._widened(entry)

    def leave_collected(self, name: str) -> None:
        """The numbers at one fork sum to 1, and would not if each were widened alone."""
        self._events = [name]
        self._note(_COLLECTED)

    def warnings(self) -> Iterator[str]:
        def listed(why: str) -> str:
            names, most = list(self._noted[why]), limits.NAMES_SHOWN
            return ", ".join(names[:most]) + (", ..." if len(names) > most else "")

        reasons = [why for why in (_DEVIATE, _CERTAIN, _OTHER, _COLLECTED) if self._noted.get(why)]
        if count := len({name for why in reasons for name in self._noted[why]}):
            parts = "; ".join(f"{len(self._noted[why])} {why} ({listed(why)})" for why in reasons)
            events = "1 event was" if count == 1 else f"{count} events were"
            yield f"{self._place}: {events} left alone: {parts}."
        for remark in (_TOO_RARE, _UNIFORM):
            if self._noted.get(remark):
                yield f"{self._place}: these events {remark}: {listed(remark)}."

    def _note(self, what: str) -> None:
        self._noted.setdefault(what, {}).update(dict.fromkeys(self._events))

    def _strength(self, chances: Sequence[float]) -> Sequence[float] | float:
        """The constrained prior has s = 0.5 / (1 - the largest chance): the sum of the others."""
        if self._spread.s:
            return self._spread.s
        s = _CONSTRAINED_SHAPE / math.fsum(sorted(chances)[:-1])
        if s > limits.STRENGTH:
            self._note(_TOO_RARE)
        return min(s, limits.STRENGTH)

    def _from_known(self, p: Entry, states: Sequence[str]) -> Entry | None:
        """None for a certainty, such as a house event, which stays one."""
        values = read_known(by_state_names(p, states), states).values
        if sum(map(bool, values)) == 1:
            return None
        ranges = [around(value, self._spread.factor, 1) for value in values]
        # Of one chance, only that is widened. With a factor of 1, its complement must stay exact.
        each_state = isinstance(p.value, dict) or (
            isinstance(p.value, list) and self._spread.factor == 1
        )
        t = dict(zip(states, ranges, strict=True)) if each_state else ranges[0]
        return p.holding({"s": self._strength(values), "t": t})

    def _from_prior(self, entry: Entry, outcomes: Sequence[str], alpha: bool = False) -> Entry:
        """A `prior`, or with no `outcomes` a `rate`. What shares its unknown goes on sharing it."""
        note = note_on(entry)
        if isinstance(note, Formula):
            arguments = [self._widened(argument, TWO_STATES) for argument in entry.items()]
            return Imported(entry.holding(arguments), note)
        try:
            prior = read_prior(entry, outcomes) if outcomes else read_rate(entry)
        except InputError:  # the model's reader says so, unless an amendment mends it
            return entry
        block = block_of(prior)
        widened = block and not block.free and wider(block, outcomes, self._spread.factor, alpha)
        if not (isinstance(prior, SameAs) or widened):
            self._note(_OTHER)
        elif not self._deviates:
            self._note(_DEVIATE)
        elif widened and self._spread.factor > 1:
            if isinstance(block, Uniform):
                self._note(_UNIFORM)
            return Imported(entry.holding(widened), note)
        return entry

    def _known_rate(self, fields: dict[str, Entry], states: Sequence[str]) -> None:
        """An event is widened by its chance over the mission. A group's rate stays a rate."""
        mission = self._model.get("mission_time")
        time = read_mission_time(
            fields, MissionTime(mission.number(0) if mission else None, read_unit(self._model))
        )
        in_service = fields.keys() & SERVICE_KEYS.keys()
        if time is None and "test" in fields:
            time = fields["test"].mapping().get("interval", fields["test"]).number(0)
        stays_a_rate = self.keeps_rates or note_on(fields["rate"]) == LASTING
        time = 1.0 if time is None and stays_a_rate else time
        if time is None or len(states) != 2:
            self._note(_OTHER)
            return
        rate, value = fields["rate"], fields["rate"].number(0)
        if "members" not in fields and not in_service and not stays_a_rate:
            fields["p"] = known_chance(fields.pop("rate"), known_value(RateOverTime(value, time)))
            fields.pop("mission_time", None)
            fields.pop("unit", None)
        elif value and time:
            fields["rate"] = rate.holding(self._around_rate(value, time))
        else:
            self._note(_CERTAIN)

    def _around_rate(self, value: float, time: float) -> dict[str, object]:
        """A test is one mission. The constrained prior of a rate is a Gamma with shape 0.5."""
        constrained = min(_CONSTRAINED_SHAPE / value, limits.EXPOSURE)
        u = [s * time for s in self._spread.s] if self._spread.s else constrained
        return {"u": u, "v": around(value, self._spread.factor)}

    def _spreads(self, fields: dict[str, Entry], states: Sequence[str]) -> None:
        count = len(fields["members"].items())
        joint = map(",".join, itertools.product(states, repeat=min(count, limits.GROUP_MEMBERS)))
        sizes = map(str, range(1, count + 1))
        outcomes: dict[str, Iterable[str]] = {"alpha": sizes, "joint": joint, "identical": states}
        for key in outcomes.keys() & fields.keys():
            names = list(itertools.islice(outcomes[key], limits.JOINT_STATES))
            if isinstance(spread := fields[key].value, dict) and "p" in spread:
                fields[key] = self._from_known(spread["p"], names) or fields[key]
            else:
                fields[key] = self._from_prior(fields[key], names, key == "alpha")

    def _widened(self, entry: Entry, states: Sequence[str] = (), nested: bool = False) -> Entry:
        """A node, a group, a row of a table, or an argument of a formula."""
        fields = {key: field for key, field in entry.mapping().items() if not field.null}
        listed = fields.get("states") or self._model.get("states") or entry.holding(TWO_STATES)
        states = states or [state.text() for state in listed.items()]
        if fields.keys() & {"shape", "life", "lifetime", "population"}:
            self._note(_OTHER)
            return entry
        if IMPORTED_LAW in fields:
            fields[IMPORTED_LAW] = with_widened_rate(fields[IMPORTED_LAW], self._around_rate)
        if "prior" in fields:
            fields["prior"] = self._from_prior(fields["prior"], states)
        if (
            "rate" in fields
            and isinstance(fields["rate"].value, str)
            and not is_jeffreys(fields["rate"])
        ):
            self._known_rate(fields, states)
        elif "rate" in fields:
            fields["rate"] = self._from_prior(fields["rate"], ())
        if "logistic" in fields:
            self._note(_OTHER)
        if "p" in fields:
            if prior := self._from_known(fields["p"], states):
                fields = {key: field for key, field in fields.items() if key != "p"} | {
                    "prior": prior
                }
            elif not nested and "inputs" not in fields:  # else a constant in a gate, or a row
                self._note(_CERTAIN)
        if "table" in fields:
            rows = [self._widened(row, states, nested=True) for row in fields["table"].items()]
            fields["table"] = entry.holding(rows)
        if "inputs" in fields:
            inputs = [
                self._widened(input_entry, nested=True)
                if isinstance(input_entry.value, dict)
                else input_entry
                for input_entry in fields["inputs"].items()
            ]
            fields["inputs"] = fields["inputs"].holding(inputs)
        if "members" in fields:
            self._spreads(fields, states)
        return entry.holding(fields)
