"""What an importer may say about a node or a group, and an experiment file cannot."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from priorhull.experiment.priors import DeviateName, Formula, Prior
from priorhull.reading.sections.priors import read_chance, read_prior, read_rate
from priorhull.reading.text.entries import Entry
from priorhull_engine.arrays import Floats

TWO_STATES = ("failed", "working")


class Imported(Entry):
    """An entry with a note from its importer. An amendment that replaces it drops the note too.

    | Key           | Note          | Meaning                                                 |
    | prior, rate   | a DeviateName | Formulas may use this very unknown                      |
    | prior         | a Formula     | The value lists a `prior` or a `rate` for each deviate  |
    | p             | COMPLEMENT    | The value lists a chance and its complement             |
    | testing       | PHI           | The factors are phi factors                             |
    | SPLITS_CHANCE | none          | The group's factors split its chance, and not its rate  |
    | mission_time  | a unit        | It is in that unit, whatever its node's is              |
    | unit          | IMPLIED       | It counts only in a model that states a unit            |
    | rate          | LASTING       | Widening keeps it a rate, with or without a mission     |
    | when          | ImportedTerms | They are the terms of a sequence                        |
    """

    __slots__ = ("note",)

    def __init__(self, entry: Entry, note: object = None) -> None:
        super().__init__(entry.value, entry.file, entry.line, entry.path)
        self.note = note


class WholeTable(Entry):
    """A table of known chances. Its rows become entries only if they are widened or amended."""

    __slots__ = ("_rows", "chances", "states")

    def __init__(
        self,
        place: Entry,
        chances: Floats,
        states: Sequence[Sequence[str]],
        rows: Callable[[], Entry],
    ) -> None:
        """`states` are those of each input, and then the node's own."""
        self._rows: Any = None
        super().__init__("", place.file, place.line, place.below("table"))
        self.chances, self.states, self._rows = chances, list(map(tuple, states)), rows

    @property
    def value(self) -> Any:
        if callable(self._rows):
            self._rows = self._rows().value
        return self._rows

    @value.setter
    def value(self, rows: Any) -> None:
        self._rows = rows


COMPLEMENT, PHI, SPLITS_CHANCE = "complement", "phi", "splits_chance"
IMPLIED, LASTING = "implied", "lasting"


class ImportedBranch(NamedTuple):
    """A node that fails or works, with some house events failed (True) or working."""

    node: Entry
    fails: bool
    held: tuple[tuple[str, bool], ...] = ()


class ImportedTerm(NamedTuple):
    """The chance that any of the `paths` holds, times the numbers that some nodes hold."""

    paths: list[tuple[ImportedBranch, ...]]
    factors: tuple[str, ...]


def note_on(entry: Entry | None) -> object:
    return entry.note if isinstance(entry, Imported) else None


def allowed_keys(entry: Entry, public: Iterable[str]) -> list[str]:
    """The `public` keys, and those that an importer put there."""
    return [
        *public,
        *(key for key, field in entry.mapping().items() if isinstance(field, Imported)),
    ]


def deviate_name(fields: dict[str, Entry]) -> DeviateName | None:
    note = note_on(fields.get("rate") or fields.get("prior"))
    return note if isinstance(note, DeviateName) else None


def by_state_names(p: Entry, states: Sequence[str]) -> Entry:
    """A `p` as an experiment file would give it. An importer does not know the states' names."""
    if note_on(p) != COMPLEMENT:
        return p
    both = p.items()
    return p.holding(dict(zip(states, both, strict=True))) if len(states) == 2 else both[0]


def chance_or_formula(
    entry: Entry, fields: dict[str, Entry], states: Sequence[str]
) -> Prior | None:
    if "p" in fields:
        fields = fields | {"p": by_state_names(fields["p"], states)}
    formula = note_on(fields.get("prior"))
    if not isinstance(formula, Formula):
        return read_chance(entry, fields, states)
    if len(states) != 2 or "inputs" in fields:
        raise entry.fail(
            f"the imported <{formula.law}> is the chance of an event with two states and no "
            "inputs. Give a new 'p' or 'prior' too."
        )
    priors = []
    for argument in fields["prior"].items():
        ((key, prior),) = argument.mapping().items()
        priors.append(read_rate(prior) if key == "rate" else read_prior(prior, TWO_STATES))
    return replace(formula, priors=tuple(priors))
