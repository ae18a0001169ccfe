"""A model while it is drawn, and the random numbers that go into it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from tests.random_models.templates import AnyMeans, Number

WIDEST = 40  # powers of ten, either way, of a time, a rate or a chance

Kinds = Mapping[Callable, float]  # how often each function is chosen, beside the others


class Draft:
    def __init__(self, rng: np.random.Generator, every_kind: bool = True):
        """Without `every_kind` it has only those of the second release, for seeds that are kept."""
        self.rng = rng
        self.every_kind = every_kind
        self.kinds: set[str] = set()
        self.nodes: dict = {}
        self.groups: dict = {}
        self.event_trees: dict = {}
        self.sections: dict = {}  # the other keys of the model
        self.data: list = []
        self.outputs: dict = {"quantities": []}
        self.ranges = 0
        self.most_ranges = 3  # with more, a few single priors would seldom come near an extreme
        self.timed = False
        # The unit changes by `model.unit`, in place of a conversion of every number.
        self.named_units = self.happens(0.15)
        # The power of time in the quantities whose names start so. None is not compared.
        self.powers: dict[str, float | None] = {"rate": -1, "frequency": -1, "slope": -1, "mttf": 1}
        self.powers["life"] = 1
        reach = self.pick(4, 4, 12, WIDEST)
        self.life = self.size(-reach, reach)  # typical of the model's parts

    def happens(self, chance: float) -> bool:
        return self.rng.random() < chance

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def one_of(self, kinds: Kinds, *arguments):
        """Calls one of the functions, and notes its name as a kind that the model has."""
        weights = np.array(list(kinds.values()))
        kind = list(kinds)[self.rng.choice(len(kinds), p=weights / weights.sum())]
        self.kinds.add(kind.__name__)
        return kind(self, *arguments)

    def keep_small(self) -> None:
        """For kinds whose outer bounds take a run in each cell of the set."""
        self.most_ranges = self.pick(1, 1, 1, 2)

    def size(self, least: float, most: float) -> float:
        """Log-uniform between these powers of ten. It is often round, as people write numbers."""
        exponent = self.rng.uniform(least, most)
        if self.happens(0.4) and least <= round(exponent) <= most:
            return float(f"1e{round(exponent)}")
        return float(f"{10**exponent:.2g}")

    def chance(self) -> float:
        return self.size(*self.pick((-1.5, -0.4), (-3, -1), (-3, -1), (-10, -3), (-WIDEST, -10)))

    def shape(self) -> float:
        """How many failures a prior is worth: ordinary, very weak or very strong."""
        return self.size(*self.pick(*[(-0.3, 1.5)] * 4, (-3, -0.3), (1.5, 4), (2, 7)))

    def surprise(self) -> float:
        """The factor by which the data differ from what the prior expects."""
        return self.size(-2, 3) if self.happens(0.3) else self.size(-0.3, 0.3)

    def time(self, least: float = -1.5, most: float = 0.3) -> Number:
        return self.known(self.life * self.size(least, most), 1)

    def known(self, value: float, power: float = 0) -> Number:
        self.timed |= bool(power)
        return Number(float(f"{value:.12g}"), power)

    def hyperparameter(self, value, power=0, from_zero=True, widest=1.5) -> Number:
        """Mostly a range that ends at `value`, and spans up to `widest` powers of ten."""
        number = self.known(value, power)
        if self.ranges >= self.most_ranges or self.happens(0.35):
            return number
        self.ranges += 1
        if from_zero and self.happens(0.3):
            self.kinds.add("range_from_zero")
            return Number(number.value, power, 0.0)
        return Number(number.value, power, number.value / self.size(0.05, widest))

    def strength(self, value: float, power: float = 0, from_zero: bool = True) -> Number:
        return replace(self.hyperparameter(value, power, from_zero, widest=3), trend=0)

    def any_means(self, states: tuple[str, ...]) -> AnyMeans:
        self.ranges += len(states) - 1
        return AnyMeans(states)

    def tally(self, chance: float) -> dict[str, int]:
        """Tests of something that has about this chance of failing."""
        chance = min(chance * self.surprise(), 0.9)
        few = self.happens(0.4)
        trials = self.size(0, 2) if few else min(self.size(-1, 1.3) / chance, 1e14)
        trials = math.ceil(trials)
        return {"failures": int(self.rng.binomial(trials, chance)), "trials": trials}

    def exposure(self, rate: float) -> dict:
        """Failures, at about this rate, in a total time."""
        expected = self.size(-1.5, 1.3)
        failures = int(self.rng.poisson(expected)) + self.pick(0, 0, 0, 0, 0.5)
        return {"failures": failures, "exposure": self.known(expected / rate / self.surprise(), 1)}

    def counts(self, states, most: float = 1.5) -> dict[str, int]:
        """Tests by state, whatever the prior expects."""
        chances = self.rng.dirichlet(np.arange(1, len(states) + 1) / 2)
        counts = self.rng.multinomial(math.ceil(self.size(0, most)), chances)
        return dict(zip(states, counts.tolist(), strict=True))
