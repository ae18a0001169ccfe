"""Which way a value moves when a block of unknowns rises.

A block rises when its number grows, or when its chances shift towards the worse states.
"""

from typing import NamedTuple


class Trend(NamedTuple):
    """Two sets of blocks, as the bits of integers. One in both may move the value either way."""

    may_rise: int = 0
    may_fall: int = 0

    @classmethod
    def rising_with(cls, block: int) -> "Trend":
        return cls(may_rise=1 << block)

    def __or__(self, other: "Trend") -> "Trend":
        """Of a sum."""
        return Trend(self.may_rise | other.may_rise, self.may_fall | other.may_fall)

    def times(self, sign: int) -> "Trend":
        """Of a function of the value that rises (1), falls (-1), or may do either (0)."""
        if sign > 0:
            return self
        if sign < 0:
            return Trend(self.may_fall, self.may_rise)
        moving = self.may_rise | self.may_fall
        return Trend(moving, moving)

    def directions(self) -> dict[int, int]:
        """The blocks with which it is proven to rise (1) or to fall (-1)."""
        one_way = self.may_rise ^ self.may_fall
        blocks = (block for block, bit in enumerate(reversed(f"{one_way:b}")) if bit == "1")
        return {block: 1 if self.may_rise >> block & 1 else -1 for block in blocks}


FLAT = Trend()
UNKNOWN = Trend(-1, -1)  # every bit of -1 is set
