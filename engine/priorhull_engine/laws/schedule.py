"""The times of periodic tests. At the instant of a test, it has not yet been made."""

from typing import NamedTuple

# Relative to the whole time: what rounding leaves of an interval such as 8760 / 7, at 15 digits.
_ROUNDING = 1e-13
_MOST_ROUNDING = 1e-6  # of one interval, which matters only after millions of tests


class Schedule(NamedTuple):
    interval: float
    first: float

    def slack(self, time: float) -> float:
        """Two moments that are nearer than this differ only by rounding."""
        return min(_ROUNDING * time, _MOST_ROUNDING * self.interval)

    def has_begun(self, time: float) -> bool:
        return time - self.first > self.slack(time)

    def whole_periods(self, time: float) -> tuple[int, float]:
        """How many intervals have passed since the first test, and how much of the next."""
        periods, rest = divmod(time - self.first, self.interval)
        if self.interval - rest <= self.slack(time):
            return int(periods) + 1, 0.0
        return int(periods), rest if rest > self.slack(time) else 0.0

    def since_last_test(self, time: float) -> float:
        if not self.has_begun(time):
            return time
        return self.whole_periods(time)[1] or self.interval
