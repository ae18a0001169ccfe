"""Imported probabilities turned into sets of priors."""

import itertools
import math
from collections.abc import Mapping, Sequence

from priorhull import limits
from priorhull.reading.entries import Entry
from priorhull.reading.model import TWO_STATES
from priorhull.reading.priors import read_known


class Widening:
    def __init__(self, entry: Entry, model: Mapping[str, Entry]) -> None:
        found = entry.mapping(["s", "factor"], ["s", "factor"])
        self._s, self._factor = found["s"].interval(0), found["factor"].number(1)
        self._model = model

    def _prior(self, p: Entry, states: Sequence[str]) -> Entry | None:
        """None for a certainty, such as a house event, which stays one."""
        values = read_known(p, states).values
        if sum(map(bool, values)) == 1:
            return None
        t = {
            n: [v / self._factor, min(v * self._factor, 1)]
            for n, v in zip(states, values, strict=True)
        }
        return p.holding({"s": self._s, "t": t if isinstance(p.value, dict) else t[states[0]]})

    def _rate(self, found: dict[str, Entry], time: float) -> None:
        rate, value = found["rate"], found["rate"].number(0)
        if "members" not in found:
            found["p"] = found.pop("rate").holding(-math.expm1(-value * time))
            found.pop("mission_time", None)
        elif value and time:  # a group splits its rate, so that stays one. A test is one mission.
            v = [value / self._factor, value * self._factor]
            found["rate"] = rate.holding({"u": [s * time for s in self._s], "v": v})

    def _spreads(self, found: dict[str, Entry], states: Sequence[str]) -> None:
        count = len(found["members"].items())
        outcomes = {
            "alpha": map(str, range(1, count + 1)),
            "joint": map(
                ",".join, itertools.product(states, repeat=min(count, limits.GROUP_MEMBERS))
            ),
        }
        for key in outcomes.keys() & found.keys():
            if isinstance(spread := found[key].value, dict) and "p" in spread:
                names = list(itertools.islice(outcomes[key], limits.JOINT_STATES))
                found[key] = self._prior(spread["p"], names) or found[key]

    def unit(self, entry: Entry, states: Sequence[str] = ()) -> Entry:
        """A node, a group or a row of a table."""
        found = dict(entry.mapping())
        listed = found.get("states") or self._model.get("states") or entry.holding(TWO_STATES)
        states = states or [each.text() for each in listed.items()]
        time = found.get("mission_time") or self._model.get("mission_time")
        if "rate" in found and isinstance(found["rate"].value, str) and time:
            self._rate(found, time.number(0))
        if "p" in found and (prior := self._prior(found["p"], states)):
            found = {key: each for key, each in found.items() if key != "p"} | {"prior": prior}
        if "table" in found:
            found["table"] = entry.holding(
                [self.unit(row, states) for row in found["table"].items()]
            )
        if "inputs" in found:
            inputs = (
                self.unit(e) if isinstance(e.value, dict) else e for e in found["inputs"].items()
            )
            found["inputs"] = found["inputs"].holding(list(inputs))
        if "members" in found:
            self._spreads(found, states)
        return entry.holding(found)
