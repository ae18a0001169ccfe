"""From a file, an example's name, a dict or a store's copy to a validated experiment."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from priorhull.errors import InputError, suggestion
from priorhull.experiment.model import Model
from priorhull.experiment.whole import Experiment, Remark, Source
from priorhull.reading import limits, remarks
from priorhull.reading.cases import with_cases
from priorhull.reading.configs import options, with_defaults
from priorhull.reading.formats import Parts
from priorhull.reading.formats.recognition import YAML, model_format
from priorhull.reading.merge import merged_model
from priorhull.reading.sections.data import read_data
from priorhull.reading.sections.model import MODEL_KEYS, oddities, read_model
from priorhull.reading.sections.outputs import read_outputs, speaks_of_ages
from priorhull.reading.sections.service_laws import asked_in
from priorhull.reading.sections.settings import read_placement, read_sampling, with_settings
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.files import Files, decode, read_bytes
from priorhull.reading.text.notes import gathering_notes, refuse_unless_tolerant
from priorhull.reading.text.overrides import Override
from priorhull.reading.text.yaml_text import read_yaml

Given = str | os.PathLike[str] | Mapping[str, Any] | Source
_PLACEMENT = ("store", "cluster", "limits")


def _open(given: Given) -> tuple[str, Entry, Files]:
    if isinstance(given, Source):
        document = remarks.with_remarks(given.document, given.remarks)
        # A store never holds these. One that did could name commands for a cluster to run.
        document = {key: section for key, section in document.items() if key not in _PLACEMENT}
        return given.name, Entry.of(document, given.name), Files(None, given.files)
    if isinstance(given, Mapping):
        root = with_defaults(Entry.of(given, "experiment"), Path.cwd())
        return "experiment", root, Files(Path.cwd())
    text = os.fspath(given)
    path, shipped = Path(text).expanduser(), options("experiment")
    if not os.path.isfile(path) and text in shipped:
        path, text = shipped[text], shipped[text].name
    elif not os.path.exists(path) and path.name == path.stem == text:
        hint = suggestion(text, shipped) or " `priorhull examples` lists them."
        raise InputError(f"{text}: there is no such file or example.{hint}")
    data = read_bytes(path, limits.MODEL_FILE_BYTES)
    if model_format(path.name, data, text) not in (YAML, None):
        stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
        return stem, Entry.of({"model": {"file": path.name}}, text), Files(path.parent)
    root = with_defaults(read_yaml(decode(data, text), text), path.parent, [path.resolve()])
    return path.stem, root, Files(path.parent)


def _near_imported_names(written: Entry, model: Model) -> Iterator[str]:
    """A name in the wrong letter case adds to a model.file what was meant to amend it."""
    fields = written.mapping(MODEL_KEYS)
    nodes, groups = (fields[key].mapping() if key in fields else {} for key in ("nodes", "groups"))
    written_entries, units = nodes | groups, model.units
    for group in groups.values():
        written_entries |= {
            member.text(): member for member in items_at(group.mapping(), "members")
        }
    imported = {
        name.casefold(): name
        for name in (*model.nodes, *model.groups)
        if name not in written_entries
    }
    labels = [label for name, label in model.labels.items() if name in model.nodes]
    imported = {
        label.casefold(): label for label in labels if label not in written_entries
    } | imported
    for name, entry in written_entries.items():
        if name in units and (other := imported.get(name.casefold())):
            yield f"{entry.place}: {name!r} is not the imported {other!r}. Did you mean {other!r}?"


def _model(
    top: Mapping[str, Entry], files: Files, warnings: list[str], by_label: bool
) -> tuple[Parts, Model]:
    parts = merged_model(top["model"], files, warnings, by_label)
    whole = top["model"].holding(parts.as_model())
    asked = asked_in(top)
    read = partial(
        read_model,
        labels=parts.labels,
        inner=parts.inner,
        with_ages=speaks_of_ages(top, parts.quantities),
        asked=asked,
    )
    model = replace(read(whole), types=parts.types)
    return parts, with_cases(top["model"].mapping(MODEL_KEYS).get("cases"), parts, model, read)


def read_experiment(
    given: Given, overrides: Sequence[Override] = (), *, tolerant: bool = False
) -> Experiment:
    """With `tolerant`, what only an earlier release accepted gets a warning and not an error."""
    name, root, files = _open(given)
    warnings: list[str] = []
    with gathering_notes(warnings, tolerant) as cautions:
        for override in overrides:
            files.hold(override.files)
        root, taken = with_settings(root, overrides)
        top = root.mapping()
        sampling, placement = read_sampling(root), read_placement(root)
        try:
            parts, model = _model(top, files, warnings, by_label=True)
        except InputError as error:  # to earlier releases, a label was free to name a new node
            refuse_unless_tolerant(error)
            warnings.clear()
            parts, model = _model(top, files, warnings, by_label=False)
        warnings += _near_imported_names(top["model"], model)
        warnings += oddities(model)
        data = read_data(top["data"], model, files, warnings)
        outputs = read_outputs(top["outputs"], model, data, parts.quantities)
    document = {key: section.plain() for key, section in top.items() if key not in _PLACEMENT}
    if all(setting is None for setting in document["proof"].values()):
        del document["proof"]  # as in the stores that were made before there was one
    source = Source(name, document, files.used, remarks.as_remarks(taken, model))
    cited = tuple(Remark(path, str(citation.value)) for path, citation in parts.cited)
    return Experiment(
        source, model, data, outputs, sampling, placement, tuple(warnings), cited, tuple(cautions)
    )
