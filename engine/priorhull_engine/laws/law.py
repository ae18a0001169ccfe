"""What every law of failure offers. Ages and parameters are expressions, in one unit of time."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from priorhull_engine.expression import Chances, Expression, exp, log, mix
from priorhull_engine.trend import FLAT, Trend


class AgeOutOfRangeError(ArithmeticError):
    """A power of an age does not fit a double."""


class Law(ABC):
    @abstractmethod
    def chances(self, age: Expression) -> Chances:
        """Of being failed at this age, and of working."""

    def density(self, age: Expression) -> Expression:
        """The chance of going from working to failed at this age, per unit of time."""
        raise NotImplementedError

    @property
    def parameter_nodes(self) -> tuple[int, ...]:
        """Two laws of one class are the same if these are."""
        return tuple(value.node for value in vars(self).values() if isinstance(value, Expression))

    def trend_at_any_age(self, age: Expression) -> Trend:
        """Of the chance of being failed. `age` is any known one, and only lends its tape."""
        open_age = Expression(age.tape, age.tape.input(), 0.0, math.inf, FLAT)
        return self.chances(open_age).failed.trend


class Turning(NamedTuple):
    """A life ends while z = offset + slope log(age) runs from about -16 to 3.

    That is how the log hazard of a Weibull runs, and no law's chances may turn faster in its z.
    """

    offset: Expression
    slope: Expression

    def at(self, log_age: Expression) -> Expression:
        return mix(self.slope, log_age, self.offset, 1.0)


class Life(Law):
    """A part that fails for good. It still works at the age x with the chance exp(-H(x)).

    A new law gives `hazard`, `hazard_rate` and `turning`. The rest follows, or is there to be
    replaced by a closed form.
    """

    @abstractmethod
    def hazard(self, age: Expression) -> Expression:
        """The cumulative hazard H."""

    @abstractmethod
    def hazard_rate(self, age: Expression) -> Expression:
        """dH / dx."""

    @abstractmethod
    def turning(self) -> Turning: ...

    def hazard_between(self, since: Expression, age: Expression) -> Expression:
        if since.value == 0:
            return self.hazard(age)
        return (self.hazard(age) - self.hazard(since)).within(0, math.inf)

    def hazard_by_log(self, log_age: Expression) -> Expression:
        return self.hazard(exp(log_age))

    def log_hazard_rate(self, age: Expression) -> Expression:
        return log(self.hazard_rate(age))

    def chances(self, age: Expression) -> Chances:
        return Chances.after(self.hazard(age))

    def chances_between(self, since: Expression, age: Expression) -> Chances:
        """For a part that worked at the age `since`."""
        return Chances.after(self.hazard_between(since, age))

    def density(self, age: Expression) -> Expression:
        return self.hazard_rate(age) * Chances.after(self.hazard(age)).working

    @property
    def never_ends(self) -> bool:
        return False

    @property
    def may_last(self) -> bool:
        """Is there any chance that it never ends?"""
        return self.never_ends

    def mean(self) -> Expression | None:
        """The mean life, if it has a closed form."""
        return None

    def quantile(self, share: float) -> Expression | None:
        """The age by which this share has failed, if it has a closed form."""
        return None

    def standardised(self) -> tuple["Life", Expression] | None:
        """A law with no unknowns, and the factor by which this one's lives are longer."""
        return None

    @property
    def has_light_mean(self) -> bool:
        """Is its mean life at most a fixed multiple of one of its parameters?"""
        return False
