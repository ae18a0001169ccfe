"""The times of periodic tests. At the instant of a test, it has not yet been made."""

from typing import NamedTuple

# Relative to the whole time: what rounding leaves of an interval such as 8760 / 7, at 15 digits.
_ROUNDING = 1e-13
_MOST_ROUNDING = 1e-6  # of one interval, which matters only after millions of tests
# Rounding grows with the number of tests, and would pass 1e-4 of a chance beyond this.
MOST_TESTS = 1e12


class TooManyTestsError(ArithmeticError):
    """An age lies more than MOST_TESTS intervals on."""


class Schedule(NamedTuple):
    interval: float
    first: float

    def slack(self, time: float) -> float:
        """Two moments that are nearer than this differ only by rounding."""
        return min(_ROUNDING * time, _MOST_ROUNDING * self.interval)

    def require_reach(self, time: float) -> None:
        if time - self.first > MOST_TESTS * self.interval:
            raise TooManyTestsError(f"there would be more than {MOST_TESTS:g} tests.")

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

    def tests_made(self, time: float) -> int:
        """By this time. Here a test at that very instant counts."""
        if self.first - time > self.slack(self.first):
            return 0
        return self.whole_periods(max(time, self.first))[0] + 1

    def time_of(self, test: int) -> float:
        """Tests are numbered from 0."""
        return self.first + test * self.interval

    def since_test_made(self, time: float) -> float:
        """It is 0 at the instant of a test."""
        return self.whole_periods(max(time, self.first))[1] if self.tests_made(time) else time

    def tests_within(self, start: float, end: float) -> range:
        """The numbers of those that lie strictly between two times."""
        if not self.has_begun(end):
            return range(0)
        periods, rest = self.whole_periods(end)
        return range(self.tests_made(start), periods + bool(rest))
