"""Averages over time of equipment in service, and the beta factor."""

from typing import ClassVar

from priorhull.errors import InputError
from priorhull.model.averages import RULE_ERROR, Averages
from priorhull.model.compiler import Compiler
from priorhull.model.estimands.estimand import Estimand
from priorhull.model.system_lives import SystemLife
from priorhull_engine.expression import Expression
from priorhull_engine.laws.law import Life
from priorhull_engine.laws.maintained import Maintained

_SHARPEST = 50.0  # Weibull shape. The number of ages in an average grows in step with it


class Average(Estimand):
    """From the age `since` to the age `when`, or without those in the long run.

    Its rule has fixed ages and positive weights, so interval arithmetic encloses it well.
    """

    of_intensity: ClassVar[bool] = False
    measure: ClassVar[str]

    def _refuse_what_is_not_followed(self, system: SystemLife) -> None:
        """The rule's ages are fixed, so it needs a limit on how sharply a life can end."""
        for event, part in system.laws.items():
            start = f"{part.place}: {self.quantity.name} cannot be had, because"
            if isinstance(part.law, Maintained) and part.law.lacks_intensity and self.of_intensity:
                raise InputError(f"{start} {event} {part.law.lacks_intensity}.")
            if not isinstance(part.law, Life) or self.quantity.when is None:
                continue
            slope = part.law.turning().slope
            if slope.high > _SHARPEST:
                way_out = "Give its shape or its sigma a number, or a uniform prior."
                raise InputError(f"{start} the life of {event} may end too sharply. {way_out}")
            if self.of_intensity and slope.low < 1 and not self.quantity.since:
                cause = f"the hazard of {event} may have no limit near the age 0."
                raise InputError(f"{start} {cause} Start the period later.")

    def _average(self, compiler: Compiler) -> Expression:
        system, quantity = compiler.system(self.subject), self.quantity
        self._refuse_what_is_not_followed(system)
        averages = Averages(system, self.of_intensity)
        if quantity.when is None:
            return averages.in_long_run()
        return averages.over(quantity.since or 0.0, quantity.when)

    def rule_error(self, compiler: Compiler) -> float:
        if self.quantity.when is None:
            return Averages(compiler.system(self.subject), self.of_intensity).long_run_error()
        return RULE_ERROR

    def words(self) -> str:
        since, until = self.quantity.since, self.quantity.when
        if until is None:
            return f"The long-run average {self.measure} of {self.subject}"
        return f"The average {self.measure} of {self.subject} from age {since:g} to {until:g}"


class Unavailability(Average, kinds=["unavailability"]):
    measure = "unavailability"

    @property
    def is_chance(self) -> bool:
        return True

    def expression(self, compiler: Compiler) -> Expression:
        """The weights are positive, so it has the trend that holds at every age."""
        average, trend = self._average(compiler), compiler.system(self.subject).trend
        return Expression(average.tape, average.node, trend=trend).within(0, 1)


class Intensity(Average, kinds=["intensity"]):
    of_intensity = True
    measure = "failure intensity"

    @property
    def time_power(self) -> int:
        return -1

    def expression(self, compiler: Compiler) -> Expression:
        """No trend is claimed: a part that is down cannot fail, and may hide another's failure."""
        average = self._average(compiler)
        return Expression(average.tape, average.node, 0.0)


class BetaFactor(Estimand, kinds=["beta"]):
    @property
    def is_chance(self) -> bool:
        return True

    def expression(self, compiler: Compiler) -> Expression:
        return compiler.parameters.spreads[self.subject].value

    def words(self) -> str:
        return f"The share of a member's failures that take all of {self.subject}"


class ShareOfRate(Estimand, kinds=["coverage", "detected", "beta_detected"]):
    @property
    def is_chance(self) -> bool:
        return True

    def expression(self, compiler: Compiler) -> Expression:
        return compiler.parameters.of(self.subject, self.quantity.kind).value

    def words(self) -> str:
        stated = self.model.law(self.subject).parameters[self.quantity.kind]
        return f"The {stated.words} of {self.subject}"
