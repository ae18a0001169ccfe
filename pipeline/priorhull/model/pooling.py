"""Rows for one node that differ too much to have come from one rate or one chance."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from priorhull.experiment.data import Exposure, Tests
from priorhull.experiment.whole import Experiment
from priorhull.reading.limits import NAMES_SHOWN
from priorhull_engine.predictive.conflict import unevenness

_RARE = 0.005  # low, since a plant has hundreds of nodes that could be flagged by chance
_MOST_CHECKED = 300  # nodes, each of which takes a simulation


def unlike_rows(experiment: Experiment) -> Iterator[str]:
    """Single tests, as in a sheet of records, are not compared."""
    tallies: dict[tuple[object, ...], list[tuple[float, float]]] = defaultdict(list)
    for row, repeats in zip(experiment.data.rows, np.bincount(experiment.data.order), strict=False):
        if isinstance(row, Exposure) and row.time:
            tallies[row.name, "rate"] += [(row.failures, row.time)] * repeats
        elif isinstance(row, Tests) and len(row.outcomes) == 2 and row.size > 1:
            ((seen, failures), (_, passes)) = row.outcomes
            key = seen[0][0].name, "chance", row.given, row.age
            tallies[key] += [(failures, failures + passes)] * repeats
    several = [(key, np.array(tally).T) for key, tally in tallies.items() if len(tally) > 1]
    checks = [
        (unevenness(failures, sizes, key[1] == "chance"), key)
        for key, (failures, sizes) in several[:_MOST_CHECKED]
    ]
    rarest = sorted((check for check in checks if check[0] < _RARE), key=lambda check: check[0])
    for _, (name, what, *_) in rarest[:NAMES_SHOWN]:
        yield (
            f"the rows for {name} differ too much to share one {what}: so uneven a split has a "
            f"chance below {_RARE:g}. Pooling them makes the intervals too narrow. "
            "Make each source a member of a group with a 'population'."
        )
