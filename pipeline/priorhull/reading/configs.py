"""Config groups: the package's, a site's own, and the `defaults` lists that compose them.

These files are read as experiment files are, and not by OmegaConf, which would take the wall time
12:00:00 for a number and expand ${...} in any text.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from pathlib import Path

from priorhull.errors import InputError, shortened, suggestion
from priorhull.reading import limits
from priorhull.reading.shipped import CONF
from priorhull.reading.text.entries import Entry, items_at
from priorhull.reading.text.files import decode, read_bytes
from priorhull.reading.text.yaml_text import read_yaml

GROUPS = {"sampler": "auto", "cluster": "local"}  # folders of conf/, each with its default
VARIABLE = "PRIORHULL_CONFIG_DIR"
_ENDINGS = (".yaml", ".yml")
_GLOBAL = re.compile(r"^#\s*@package\s+_global_", re.MULTILINE)
_chosen: ContextVar[str | None] = ContextVar("config_dir", default=None)


@contextmanager
def site(folder: str | None) -> Iterator[None]:
    """Within this, `folder` takes the place of the one that the environment names."""
    token = _chosen.set(folder)
    try:
        yield
    finally:
        _chosen.reset(token)


def site_folder() -> Path | None:
    if not (text := _chosen.get() or os.environ.get(VARIABLE)):
        return None
    if not os.path.isdir(path := os.path.expanduser(text)):
        place = "--config-dir" if _chosen.get() else VARIABLE
        raise InputError(f"{place}: there is no folder {text}.")
    return Path(path).absolute()


def _files_in(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*")) if path.suffix in _ENDINGS}


def shipped(group: str) -> dict[str, Path]:
    return _files_in(CONF / group)


def options(group: str) -> dict[str, Path]:
    """A site's file takes the place of the package's of the same name."""
    folder = site_folder()
    return shipped(group) | (_files_in(folder / group) if folder else {})


def merged(old: Entry, new: Entry) -> Entry:
    """Mappings are merged key by key. Anything else is replaced."""
    if not (isinstance(old.value, dict) and isinstance(new.value, dict)):
        return new
    both = dict(old.value)
    for key, entry in new.value.items():
        both[key] = merged(both[key], entry) if key in both else entry
    return new.holding(both)


def _read(path: Path) -> tuple[Entry, bool]:
    """With whether its keys are those of a whole experiment."""
    text = decode(read_bytes(path, limits.MODEL_FILE_BYTES), str(path))
    return read_yaml(text, str(path)), bool(_GLOBAL.search(text))


def _composed(
    config: Entry, part: Callable[[Entry], Entry], join: Callable[[Entry, Entry], Entry]
) -> Entry:
    """The parts in the order of the `defaults` list. Unless it says otherwise, the file is last."""
    keys = dict(config.mapping())
    items = keys.pop("defaults").items() if "defaults" in keys else []
    itself = config.holding(keys)
    parts = [itself if item.value == "_self_" else part(item) for item in items]
    if itself not in parts:
        parts.append(itself)
    return reduce(join, parts, config.holding({}))


def _find(name: Entry, text: str, among: dict[str, Path], chain: Sequence[Path]) -> Path:
    stem = re.sub(r"\.ya?ml$", "", text)
    if stem not in among:
        raise name.fail(f"there is no config {shortened(text)}.{suggestion(stem, among)}")
    if among[stem].resolve() in chain or len(chain) >= limits.FILE_DEPTH:
        raise name.fail(f"defaults name one another in a circle, or over {limits.FILE_DEPTH} deep.")
    return among[stem]


def option(group: str, name: Entry, chain: Sequence[Path] = ()) -> Entry:
    """The settings that a sampler's or a cluster's file gives. Their `name` is the package's."""
    text = name.text().removeprefix(f"/{group}/")
    available = options(group)
    if not chain:
        name.choice(available, f"a {group}")
    if text in shipped(group) and (
        available[text] == shipped(group)[text] or available[text].resolve() in chain
    ):
        return name.holding({"name": name.holding(text)})
    path = _find(name, text, available, chain)
    config, whole = _read(path)
    if whole:
        top = config.mapping([group, "defaults"], [group])
        config = config.holding({**top.pop(group).mapping(), **top})
    inner = (*chain, path.resolve())
    config = _composed(config, lambda base: option(group, base, inner), merged)
    if "name" not in config.mapping() and text in shipped(group):
        return merged(config, name.holding({"name": name}))
    if "name" not in config.mapping():
        kinds = ", ".join(shipped(group))
        raise config.fail(f"say what it builds on, as `defaults: [NAME]` with one of {kinds}.")
    config.mapping()["name"].choice(shipped(group), f"a kind of {group}")
    return config


def as_settings(entry: Entry) -> Entry:
    """A sampler or a cluster that is written as its name alone, as a mapping."""
    if isinstance(entry.value, dict):
        return entry
    return entry.holding({} if entry.null else {"name": entry})


def _joined(old: Entry, new: Entry) -> Entry:
    """One cluster's settings mean nothing to another."""
    before, after = dict(old.mapping()), dict(new.mapping())
    for group in GROUPS.keys() & before.keys() & after.keys():
        before[group], after[group] = as_settings(before[group]), as_settings(after[group])
        names = [side[group].mapping().get("name") for side in (before, after)]
        if group == "cluster" and names[0] and names[1] and names[0].value != names[1].value:
            del before[group]
    return merged(old.holding(before), new.holding(after))


def _rebase(experiment: Entry, old: Path, new: Path) -> None:
    """The paths in it were relative to the folder `old`."""
    top = experiment.mapping()
    model = top["model"].mapping() if "model" in top else {}
    sheets = [*items_at(top, "data"), *items_at(model, "priors", lone=True)]
    holders = [model, *(sheet.mapping() for sheet in sheets)]
    files = [file for holder in holders for file in items_at(holder, "file", lone=True)]
    old, new = old.resolve(), new.resolve()
    for file in files:
        if isinstance(file.value, str) and old != new:
            path = old / os.path.expanduser(file.value)
            file.value = str(path.relative_to(new) if path.is_relative_to(new) else path)


def with_defaults(experiment: Entry, folder: Path | None, chain: Sequence[Path] = ()) -> Entry:
    """An experiment, merged with those that its `defaults` list names."""
    if (
        not isinstance(experiment.value, dict)
        or "defaults" not in experiment.value
        or folder is None
    ):
        return experiment

    def part(item: Entry) -> Entry:
        name, group = item, None
        if isinstance(item.value, dict) and len(item.value) == 1:
            ((key, name),) = item.value.items()
            group = key.removeprefix("override ").strip().removeprefix("/")
            item.holding(group).choice([*GROUPS, "experiment"], "a config group")
        if name.null:
            return item.holding({})
        if group in GROUPS:
            return item.holding({group: name})
        text = name.text().removeprefix("/experiment/")
        prefix = text.removesuffix(Path(text).name)
        among = options("experiment")
        for stem, neighbour in _files_in((folder / text).parent).items():
            # A file may build on the example whose name it has.
            if not (neighbour.resolve() in chain and prefix + stem in among):
                among[prefix + stem] = neighbour
        path = _find(name, text, among, chain)
        base = with_defaults(_read(path)[0], path.parent, (*chain, path.resolve()))
        _rebase(base, path.parent, folder)
        return base

    return _composed(experiment, part, _joined)
