"""A validated experiment, with its source and its settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from priorhull.experiment.data import Data
from priorhull.experiment.model import Model
from priorhull.experiment.outputs import Outputs


class Remark(NamedTuple):
    """A title, a description or a source, with the keys that lead to it in the experiment."""

    path: tuple[str | int, ...]
    text: str


@dataclass(frozen=True)
class Source:
    """All that it takes to read the experiment again: its settings and the files that it names."""

    name: str
    document: Mapping[str, Any]
    files: Mapping[str, bytes]
    remarks: tuple[Remark, ...] = ()  # no part of the document, or of its identity


@dataclass(frozen=True)
class Sampling:
    seed: int
    sampler: str
    ess: int
    max_thin: int
    levels: int | None
    refine: bool
    proof_gap: float
    proof_effort: float


@dataclass(frozen=True)
class Placement:
    """Where an experiment runs and is kept. None of it changes the numbers."""

    store: str | None
    cluster: Mapping[str, Any]
    hours: float


@dataclass(frozen=True, eq=False)
class Experiment:
    source: Source
    model: Model
    data: Data
    outputs: Outputs
    sampling: Sampling
    placement: Placement
    warnings: tuple[str, ...] = ()
    cited: tuple[Remark, ...] = ()  # in the model's YAML files
    cautions: tuple[str, ...] = ()  # those of the warnings that stand beside every verdict
