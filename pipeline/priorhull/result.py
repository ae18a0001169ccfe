"""The result of an experiment, for scripts and notebooks."""

import copy
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from priorhull.errors import InputError, suggestion
from priorhull.findings.results import ENDS, Findings
from priorhull.output.spreadsheet import records
from priorhull.output.tables import headline, other_cautions, result_text
from priorhull.reading.text.overrides import Override, parse
from priorhull.running.revisit import reduce_store, reopened
from priorhull.running.threads import one_thread
from priorhull.running.workspace import Workspace
from priorhull.store.header import open_store
from priorhull.store.location import locate
from priorhull.store.results import bounds_arrays, read_grid
from priorhull_engine.arrays import Floats


class Result:
    """Bounds, with the store that they came from. Made by `run` and `load`."""

    def __init__(self, findings: Findings, overrides: Sequence[Override] = ()) -> None:
        self._found, self._url = findings, locate(findings["store"]).url
        self._overrides = overrides  # of the `reduce` calls that led here
        self.store = str(findings["store"])
        self.level: float = findings["level"]
        self.priors: int = findings["priors"]
        self.quantities: dict[str, Any] = findings["quantities"]
        self.requirements: dict[str, Any] = findings["requirements"]
        self.accurate: bool = findings["accurate"]
        self.warnings: list[str] = findings["warnings"]
        if not self.accurate:
            text = f"the accuracy asked for was not reached: {self.warnings[0]}"
            warnings.warn(text, stacklevel=3)

    def __repr__(self) -> str:
        return "\nWarning: ".join([result_text(self._found), *other_cautions(self._found)])

    def _repr_html_(self) -> str:
        from priorhull.output.report.templates import tables_html

        return tables_html(self._found)

    @cached_property
    def _workspace(self) -> Workspace:
        return reopened(open_store(locate(self._url)), parse(self._overrides))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_workspace"}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return copy.deepcopy(dict(self._found))

    def to_dataframe(self) -> Any:
        """A pandas DataFrame with a row for each quantity."""
        import pandas

        return pandas.DataFrame(records(self._found)).set_index("quantity")

    def to_xarray(self) -> Any:
        """An xarray Dataset of the bounds, their errors and the CDFs."""
        import xarray

        labels, arrays = bounds_arrays(self._found)
        return xarray.Dataset(arrays, labels, {"level": self.level})

    def grid(self) -> Any:
        """A pandas DataFrame with each grid point's hyperparameters, posterior means and ESS."""
        import pandas

        return pandas.DataFrame(read_grid(open_store(locate(self._url)))).rename_axis("prior")

    def _grid_point(self, prior: Any) -> Floats:
        grid = self._workspace.plan.grid
        if not isinstance(prior, int | np.integer) or not 0 <= prior < grid.size:
            last = grid.size - 1
            raise InputError(f"prior: this must be a grid point's number, from 0 to {last}.")
        return grid.points(np.array([prior]))[0]

    def _attaining(self, quantity: str, at: str) -> Floats:
        for name, given, known in (("quantity", quantity, self.quantities), ("at", at, ENDS)):
            if given not in known:
                raise InputError(f"{name}: there is no {given!r}.{suggestion(str(given), known)}")
        priors = self.quantities[quantity]["attained_at"]
        return self._workspace.prior_with([*priors["mean"], *priors["interval"]][ENDS.index(at)])

    @one_thread()
    def draws(
        self, quantity: str | int | None = None, at: str = "upper mean", *, prior: int = 0
    ) -> Any:
        """An xarray Dataset of posterior draws, by chain and draw, which ArviZ plots as it is.

        With a quantity's name, they are its draws under the prior that attains the end `at`:
        "lower mean", "upper mean", "lower interval" or "upper interval". With a number, or with
        `prior`, they are every quantity's draws at that point of the grid. Where the store holds
        no such run, it is made now from the store's seed.
        """
        import xarray

        plan = self._workspace.plan
        if named := isinstance(quantity, str):
            hyper = self._attaining(str(quantity), at)
        else:
            hyper = self._grid_point(prior if quantity is None else quantity)
        draws, analysis = self._workspace.run_at(hyper)[0], self._workspace.analysis
        values = plan.questions.values(draws.x).T.reshape(len(plan.questions), draws.chains, -1)
        return xarray.Dataset(
            {
                name: (("chain", "draw"), values[k])
                for name, k in analysis.question.items()
                if name == quantity or not named
            },
            {"chain": range(draws.chains), "draw": range(values.shape[2])},
            dict(zip(analysis.hyperparameters, hyper.tolist(), strict=True)),
        )

    def to_arviz(self, prior: int = 0) -> Any:
        """`draws` as the posterior of an ArviZ object. Needs the extra `arviz`."""
        import arviz

        posterior = self.draws(prior=prior)
        if int(arviz.__version__.partition(".")[0]) < 1:
            return arviz.InferenceData(posterior=posterior)
        import xarray

        return xarray.DataTree.from_dict({"posterior": posterior})

    def reduce(self, overrides: Iterable[str] | Mapping[str, Any]) -> "Result":
        """New questions, such as {"outputs.level": 0.99}. The store is not changed."""
        changes = [*parse(self._overrides), *parse(overrides)]
        return Result(reduce_store(self._url, changes), changes)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write the report on this result, as one HTML file. Returns its path."""
        from priorhull.output.report.files import checked_target, write_page
        from priorhull.output.report.page import report

        target = checked_target(Path(path))
        write_page(target, report(self._url, parse(self._overrides), self._found)[0])
        return target

    def plot(self, kind: str = "cdf", quantity: str | None = None, ax: Any = None) -> Any:
        """Draw one of the report's plots on matplotlib axes, which are returned.

        `kind` is "cdf", "intervals", "grid", "ageing" (by age or step) or "history".
        """
        from priorhull.output.report import plots

        if kind not in plots.KINDS:
            raise InputError(f"kind: {kind!r} is not a plot.{suggestion(kind, plots.KINDS)}")
        stems = (name.rpartition("@")[0] for name in self.quantities if kind == "ageing")
        known = {*self.quantities, *stems}
        if quantity is not None and quantity not in known:
            hint = suggestion(quantity, known)
            raise InputError(f"quantity: {quantity!r} is not in this result.{hint}")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        grid = read_grid(open_store(locate(self._url))) if kind == "grid" else {}
        plots.draw(kind, ax, self._found, quantity or headline(self._found)[0], grid)
        return ax
