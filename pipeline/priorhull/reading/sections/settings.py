"""Settings: composed by Hydra from conf/, then the experiment file, then the command line."""

import os
import re
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from priorhull.errors import COMMAND_LINE
from priorhull.experiment.whole import Placement, Sampling
from priorhull.reading import remarks
from priorhull.reading.configs import GROUPS, as_settings, merged, option
from priorhull.reading.shipped import CONF
from priorhull.reading.text.entries import Entry
from priorhull.reading.text.environment import expanded
from priorhull.reading.text.notes import note
from priorhull.reading.text.overrides import Override, apply

_MOST_KEYS_NAMED = 20  # `model.nodes={...}` may drop thousands
# In conf/ these are null, which leaves the identity of earlier stores as it is.
_PROOF_GAP, _PROOF_EFFORT, _MOST_EFFORT = 0.02, 1.0, 1e6
_HYDRA = threading.Lock()
WALLTIME = re.compile(r"(?:([0-9]+)-)?([0-9]+):([0-5][0-9]):([0-5][0-9])")


@cache
def defaults(sampler: str = "auto", cluster: str = "local") -> Any:
    with _HYDRA:
        # The caller may be a Hydra application, whose own state must come back untouched.
        theirs = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        try:
            with initialize_config_dir(str(CONF), version_base="1.3"):
                composed = compose("config", [f"sampler={sampler}", f"cluster={cluster}"])
        finally:
            GlobalHydra.instance().hydra = theirs
    return OmegaConf.to_container(composed)


def _note_dropped(override: Override, dropped: dict[str, Entry], settings: Any) -> None:
    """A setting that stood at its default comes back, and so is not lost."""
    usual = Entry.of(settings.get(override.key), "").plain()
    lost = list(dropped)
    if isinstance(usual, dict):
        lost = [k for k in lost if str(usual.get(k)).lower() != str(dropped[k].plain()).lower()]
    if lost:
        listed = ", ".join(map(repr, lost[:_MOST_KEYS_NAMED]))
        if len(lost) > _MOST_KEYS_NAMED:
            listed += f" and {len(lost) - _MOST_KEYS_NAMED:,} more"
        cause = f"this replaces the whole mapping, and drops {listed}."
        way_out = f"To change one key and keep the rest, write {override.key}.KEY=VALUE."
        note("overrides that drop keys", f"{COMMAND_LINE}: {override.key}: {cause} {way_out}")


def with_settings(root: Entry, overrides: Sequence[Override]) -> tuple[Entry, remarks.Taken]:
    """The experiment with every setting filled in and every override applied, and its remarks."""
    top = root.value = dict(root.mapping())
    names = {}
    for group, default in GROUPS.items():
        entry = as_settings(top.get(group) or root.holding({}))
        name = entry.mapping().get("name") or entry.holding(default)
        for override in overrides:
            if override.mark == "~" and override.key == group:
                entry, name = entry.holding({}), entry.holding(default)
                continue
            chosen = (
                override.value.get("name") if isinstance(override.value, dict) else override.value
            )
            if override.key in (group, f"{group}.name") and chosen is not None:
                if group == "cluster" and chosen != name.value:
                    entry = entry.holding({})  # one cluster's settings mean nothing to another
                name = Entry.of(chosen, COMMAND_LINE, 0, group)
        chosen_file = option(group, name)
        kind = chosen_file.mapping()["name"]
        names[group] = kind.text()
        top[group] = merged(chosen_file, entry.holding({**entry.mapping(), "name": kind}))
    settings = defaults(**names)
    for override in overrides:
        if override.key in (f"{group}.name" for group in GROUPS) and override.value is not None:
            continue
        if override.files and "data" in top and top["data"].value:
            note("data replaced", "the frames take the place of the experiment's own data.")
        if override.key not in GROUPS:
            _note_dropped(override, apply(root, override), settings)
        elif isinstance(override.value, dict):
            for key, value in override.value.items():
                if key != "name":
                    apply(root, Override(f"{override.key}.{key}", value))
    taken = remarks.take(root)
    given = root.mapping(["model", "data", *settings, *remarks.HEADINGS], required=["model"])
    filled: dict[str, Any] = {"model": given["model"], "data": given.get("data", [])}
    for key, default in settings.items():
        if isinstance(default, dict):
            stated = given[key].mapping(default) if key in given else {}
            filled[key] = Entry.of(default | stated, root.file, 0, key)
        else:
            filled[key] = given.get(key, default)
    return Entry.of(filled, root.file), taken


def read_sampling(root: Entry) -> Sampling:
    top = root.mapping()
    sampler, grid = top["sampler"].mapping(), top["grid"].mapping()
    gap, effort = (top["proof"].mapping()[key] for key in ("gap", "effort"))
    return Sampling(
        top["seed"].whole(0, 2**53 - 1),
        sampler["name"].text(),
        sampler["ess"].whole(100, 10**9),
        sampler["max_thin"].whole(1, 10**9),
        None if grid["levels"].null else grid["levels"].whole(2, 10**9),
        grid["refine"].flag(),
        _PROOF_GAP if gap.null else gap.number(0, 1),
        _PROOF_EFFORT if effort.null else effort.number(0, _MOST_EFFORT),
    )


def _line(entry: Entry) -> str:
    if not (text := entry.text()).isprintable():
        raise entry.fail("this must be one line of printable text.")
    return text


def _cluster_value(key: str, entry: Entry) -> Any:
    if entry.null:
        return None
    if key in ("workers", "patience", "dashboard"):
        return entry.whole(1, 65_535 if key == "dashboard" else 10**7)
    if key == "tls":
        return entry.flag()
    if key in ("setup", "directives"):
        return [_line(line) for line in entry.items(lone=True)]
    if key.endswith("walltime") and not WALLTIME.fullmatch(entry.text()):
        raise entry.fail(f"{entry.text()!r} is not a time of the form HH:MM:SS or D-HH:MM:SS.")
    return _line(entry)


def read_placement(root: Entry) -> Placement:
    top = root.mapping()
    cluster = {
        key: _cluster_value(key, expanded(setting))
        for key, setting in top["cluster"].mapping().items()
    }
    if cluster["name"] == "scheduler" and not cluster["address"]:
        cause = "cluster=scheduler needs cluster.address, such as tls://host:8786."
        raise top["cluster"].fail(cause)
    store = None if top["store"].null else _line(top["store"])
    if store and store.lower().endswith(".zip") and not os.path.isdir(store):
        raise top["store"].fail("a run cannot write into a zip. Run, then `priorhull archive`.")
    return Placement(store, cluster, top["limits"].mapping()["hours"].number(0, strict=True))
