"""A plain simulation of failures, tests and repairs. It shares no code with the product."""

import math

import numpy as np


def outages(rng, rate, end, interval=None, first=None, repair=0.0):
    """The spells [from, to] of one event. With no `interval` its failures are seen at once."""
    time, spells = 0.0, []
    while rate and (time := time + rng.exponential(1 / rate)) < end:
        found = time
        if interval:
            start = interval if first is None else first
            found = start + max(math.ceil((time - start) / interval), 0) * interval
        spells.append((time, time := found + (repair and rng.exponential(repair))))
    return spells


def of_part(rng, end, rate, interval=None, first=None, repair=0.0, coverage=1.0, detected=0.0):
    if not interval:
        return outages(rng, rate, end, repair=repair)
    hidden = rate * (1 - detected)
    return [
        *outages(rng, rate * detected, end, repair=repair),
        *outages(rng, hidden * coverage, end, interval, first, repair),
        *outages(rng, hidden * (1 - coverage), end, repair=1e300),
    ]


def averages(parts, is_down, start, end, histories, seed=0):
    """[(mean, standard error), (unavailability, intensity)]. `is_down` takes flags by name."""
    rng, totals = np.random.default_rng(seed), []
    for _ in range(histories):
        changes = sorted(
            (time, name, step)
            for name, law in parts.items()
            for spell in of_part(rng, end, **law)
            for time, step in zip(spell, (1, -1), strict=True)
            if time < end
        )
        held, down, before, lost, failures = dict.fromkeys(parts, 0), False, start, 0.0, 0
        for time, name, step in changes:
            if time > start:
                lost += down * (time - before)
                before = time
            held[name] += step
            was_down, down = down, is_down({name: count > 0 for name, count in held.items()})
            failures += time > start and down and not was_down
        totals.append((lost + down * (end - before), failures))
    per_time = np.array(totals) / (end - start)
    return per_time.mean(axis=0), per_time.std(axis=0) / math.sqrt(histories)
