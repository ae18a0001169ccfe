"""The units in which times and rates may be given."""

HOURS_IN = {"hours": 1.0, "days": 24.0, "years": 8760.0}


def converted(time: float, unit: str | None, to: str | None) -> float:
    """A time in another unit. One without a unit stays as it is."""
    return time * HOURS_IN[unit] / HOURS_IN[to] if unit and to and unit != to else time
