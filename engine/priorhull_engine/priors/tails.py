"""What is known of the upper tail of a quantity, and so of whether it has a mean."""

import math
from dataclasses import dataclass

LARGEST = 1e300  # at which ages and rates are cut off. A sum of many such is still a double
NEAR_LARGEST = 1e280  # a greater value may have felt that cut, and counts as beyond a double


@dataclass(frozen=True)
class Tail:
    """Under a prior, P(f > x) falls like x^-index, and the moments below that order are finite.

    With no arguments, nothing is known.
    """

    index: float = 0.0  # no prior of the set gives a lower one
    infinite_for_some: bool = False  # it is shown that some prior gives an infinite mean
    infinite_for_all: bool = False

    @property
    def has_mean(self) -> bool:
        """Is it shown that every prior gives a finite one?"""
        return self.index > 1


LIGHT = Tail(math.inf)
INFINITE = Tail(0.0, True, True)
