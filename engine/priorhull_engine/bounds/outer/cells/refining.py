"""Where to cut a mesh further. That decides how tight its bound is, never whether it holds."""

from collections.abc import Callable, Sequence

import numpy as np

from priorhull_engine.arrays import Floats, Ints
from priorhull_engine.bounds.outer.cells.mesh import Mesh

_MOST_PARTS = 4  # of one cell in one step. A wide cell hides where in it the trouble lies
_FOCUS = 3  # the power of its ratio of gains to losses, with which a prior counts
# A cell with the share w of all gains and losses counts as an error of this times w^2. Even where
# nothing varies, a narrower cell has its masses known more closely.
_CROWDING = 0.2
_HUGE = 1e30  # stands for a gain with no bound, beside gains of about 1
_BISECTIONS, _WIDEST_SHIFT = 16, 7.0  # for the log of the factor from errors to parts


def _variation(least: Floats, most: Floats, axis: int) -> Floats:
    """How much of each cell's range is due to one axis, to judge by its neighbours along it."""
    least = np.moveaxis(least, axis, 0)
    most = np.moveaxis(most, axis, 0)
    rise_of_least = np.diff(least, axis=0)
    rise_of_most = np.diff(most, axis=0)
    variation = np.zeros(least.shape)
    variation[1:] = np.maximum(rise_of_most, -rise_of_least)
    variation[:-1] = np.maximum(variation[:-1], np.maximum(rise_of_least, -rise_of_most))
    return np.moveaxis(variation.clip(0, most - least), 0, axis)


def _errors(mesh: Mesh, excess: Floats) -> list[Floats]:
    """For each coordinate, about what each of its cells adds to the gain of the worst priors."""
    excess = excess.clip(-_HUGE, _HUGE)
    low, high = (np.minimum(side, _HUGE) for side in mesh.likelihood)
    least = (excess[0] * np.where(excess[0] > 0, low, high)).reshape(mesh.shape)
    most = (excess[1] * np.where(excess[1] > 0, high, low)).reshape(mesh.shape)
    gains, losses = map(np.nan_to_num, mesh.gains_and_losses(excess[1]))
    ratios = gains / (losses + gains / _HUGE)
    weights = (ratios / ratios.max()) ** _FOCUS / (gains + losses)
    masses = mesh.averaged_masses(weights / weights.max()).reshape(mesh.shape)
    sizes = masses * np.abs(most)
    errors = []
    for axis in range(masses.ndim):
        others = tuple(k for k in range(masses.ndim) if k != axis)
        varying = (masses * _variation(least, most, axis)).sum(axis=others) / sizes.sum()
        errors.append(varying + _CROWDING * (sizes.sum(axis=others) / sizes.sum()) ** 2)
    return errors


def _parts(errors: Sequence[Floats], fits: Callable[[list[int]], bool]) -> list[Ints]:
    """Into how many to cut each cell, so that the numbers along the coordinates still fit.

    An error falls as 1 / parts. Their sum is least with parts in proportion to each one's square
    root, times the sum of those roots along its coordinate.
    """
    roots = [np.sqrt(np.nan_to_num(error)) for error in errors]
    wishes = [np.log(root * root.sum()) for root in roots]
    top = max(wish.max() for wish in wishes)

    def parts(shift: float) -> list[Ints]:
        wanted = (np.nan_to_num(np.exp(wish - top + shift), nan=1) for wish in wishes)
        return [np.rint(count).clip(1, _MOST_PARTS).astype(int) for count in wanted]

    low, high = 0.0, _WIDEST_SHIFT
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        sizes = [int(counts.sum()) for counts in parts(middle)]
        low, high = (middle, high) if fits(sizes) else (low, middle)
    return parts(low)


def refined(
    mesh: Mesh, cuts: Sequence[Floats], excess: Floats, fits: Callable[[list[int]], bool]
) -> list[Floats]:
    """The cuts of a finer mesh. `excess` is the range [side, cell] of g - mu."""
    finer = []
    for z, counts in zip(cuts, _parts(_errors(mesh, excess), fits), strict=True):
        places = np.append(0, counts.cumsum())
        finer.append(np.interp(np.arange(places[-1] + 1), places, z))
    return finer
