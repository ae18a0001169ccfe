"""A part's law of failure as it was stated: its form, and a prior for each of its parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

from priorhull.experiment.priors import DeviateName, Member, Prior, Uncertain
from priorhull_engine.laws.accelerated import Stress
from priorhull_engine.laws.constant import AtEachAge, Constant
from priorhull_engine.laws.exponential import Exponential
from priorhull_engine.laws.law import Law, Life


class Use(StrEnum):
    """What a prior is for."""

    CHANCE = "chance"  # of each state
    RATE = "rate"  # which exposures inform. Its negative values count as 0, as do the next's
    POSITIVE = "positive"
    SIGNED = "signed"
    NUMBER = "number"  # a deviate in a formula


class LawParameter(NamedTuple):
    prior: Prior
    use: Use
    words: str = ""  # for its row in a table of priors
    time_power: int = 0  # 1 for a time, and -1 for what is per time


@dataclass(frozen=True)
class StatedLaw:
    """The parameters "chance" and "rate" are those that `same_as`, tests and exposures refer to."""

    form: type[Law]
    parameters: Mapping[str, LawParameter] = field(default_factory=dict)  # in the order of draws
    name: str = ""  # such as "Weibull". A plain chance or rate has none
    build: Callable[..., Law] | None = None  # from the parameters by name, if `form` itself cannot
    mission_time: float | None = None
    time_unit: str | None = None  # of its parameters and its mission time
    deviate: DeviateName | None = None  # that its chance or its rate stands for
    stresses: Mapping[str, Stress] = field(default_factory=dict)  # each has a parameter too
    stages: tuple[tuple[float, Uncertain], ...] = ()  # with no assumed law: priors from an age on

    @classmethod
    def of_chance(cls, prior: Prior, deviate: DeviateName | None = None) -> "StatedLaw":
        return cls(Constant, {"chance": LawParameter(prior, Use.CHANCE)}, deviate=deviate)

    @classmethod
    def of_rate(cls, prior: Prior, mission_time: float | None, unit: str | None) -> "StatedLaw":
        rate = {"rate": LawParameter(prior, Use.RATE, "rate", -1)}
        return cls(Exponential, rate, mission_time=mission_time, time_unit=unit)

    def prior(self, key: str) -> Prior | None:
        return self.parameters[key].prior if key in self.parameters else None

    def with_prior(self, key: str, prior: Prior) -> "StatedLaw":
        changed = self.parameters[key]._replace(prior=prior)
        return replace(self, parameters={**self.parameters, key: changed})

    @property
    def chance(self) -> Prior | None:
        return self.prior("chance")

    @property
    def rate(self) -> Prior | None:
        return self.prior("rate")

    @property
    def level(self) -> Prior | None:
        """Its rate, or else its chance."""
        return self.rate or self.chance

    @property
    def member(self) -> Member | None:
        return self.level if isinstance(self.level, Member) else None

    @property
    def is_timed(self) -> bool:
        return self.form is not Constant

    @property
    def follows_age(self) -> bool:
        """Is it asked at any age, and not only at the end of a mission?"""
        return self.is_timed and self.mission_time is None

    @property
    def is_life(self) -> bool:
        return issubclass(self.form, Life)

    @property
    def is_free_form(self) -> bool:
        return self.form is AtEachAge

    @property
    def has_powered_rate(self) -> bool:
        """Is its rate that of a Weibull, and so per a power of the unit of time?"""
        return "rate" in self.parameters and "shape" in self.parameters


NO_LAW = StatedLaw(Constant)  # that of a gate, for one
