"""Stores of an earlier revision of the methods, whose numbers a later release has corrected.

A finished one is never changed: its experiment is computed again into a successor beside it.
An unfinished one loses the work that the earlier methods did, and goes on in place.
"""

import posixpath
import re
import shlex
from collections.abc import Collection
from contextlib import suppress

from priorhull.errors import InputError, RunError
from priorhull.store.arrays import Arrays, DamagedError
from priorhull.store.header import identities, is_store, revisions
from priorhull.store.location import locate
from priorhull.store.manifest import MANIFEST_KEY, belongs
from priorhull.store.results import read_result
from priorhull.store.rounds import ANCHORS, MAIN, REFINED
from priorhull.store.versions import REVISION

CORRECTED = "an earlier release of priorhull, some of whose results were wrong"
_COMPUTED_GROUPS = ("bounds", "work", "priors", ANCHORS, REFINED, MAIN)
_OLD_BOUNDS = "superseded"
_FIRST_SUCCESSOR = 2  # the first revision that superseded another


def is_superseded(store: Arrays) -> bool:
    return is_store(store.location) and max(revisions(store)) < REVISION


def shows_a_result(store: Arrays) -> bool:
    try:
        return read_result(store) is not None
    except DamagedError:
        return False


def _successor_urls(store: Arrays, url: str, revision: int) -> list[str]:
    """Where that revision puts the store's successor, written as `url` is where it can be.

    Revision 3 follows both `pumps.zarr` and `pumps-revision2.zarr` by `pumps-revision3.zarr`.
    A user may have numbered other experiments in that way, so the second of them may also be
    followed by `pumps-revision2-revision3.zarr`.
    """
    folder, name = posixpath.split(url.rstrip("/"))
    if folder == "s3:":
        raise InputError(
            f"{url} was made by {CORRECTED}. It fills its bucket, so there is no place beside it "
            "for today's results. Name one with store=s3://BUCKET/PATH."
        )
    if name in (".", "..") or (name.startswith("~") and not folder):
        folder, name = posixpath.split(locate(url).url)
    stems = [name.removesuffix(".zarr")]
    ending = name.removeprefix(stems[0])
    numbered = re.fullmatch(r"(.+)-revision([0-9]+)", stems[0])
    if numbered and _FIRST_SUCCESSOR <= int(numbered[2]) <= max(revisions(store)):
        stems.insert(0, numbered[1])
    return [posixpath.join(folder, f"{stem}-revision{revision}{ending}") for stem in stems]


def _latest_successor(store: Arrays, url: str) -> str | None:
    """Of the stores beside this one in which a later revision has begun the same experiment."""
    with suppress(InputError, RunError, OSError):  # there may be no right to look beside it
        for revision in range(REVISION, max(revisions(store)), -1):
            for beside in _successor_urls(store, url, revision):
                if identities(Arrays(locate(beside))) & identities(store):
                    return beside
    return None


def todays_url(store: Arrays, url: str) -> str:
    """Where a run puts today's results: the end of the chain of successors that starts here."""
    if not is_superseded(store):
        return url
    if successor := _latest_successor(store, url):
        return todays_url(Arrays(locate(successor)), successor)
    if not shows_a_result(store):
        return url
    places = _successor_urls(store, url, REVISION)
    return next((place for place in places if locate(place).is_empty()), places[-1])


def find_successor(store: Arrays, url: str) -> str | None:
    """The store that holds or will hold today's results of the same experiment, once begun."""
    with suppress(InputError, RunError, OSError):
        successor = todays_url(store, url)
        if successor != url and identities(Arrays(locate(successor))) & identities(store):
            return successor
    return None


def way_forward(store: Arrays, url: str) -> str:
    successor = find_successor(store, url)
    if successor and shows_a_result(Arrays(locate(successor))):
        return f"Today's results are in {successor}."
    return (
        f"`priorhull run {shlex.quote(url)}` computes today's results into "
        f"{successor or 'a new store'}, and leaves this one as it is."
    )


def notice(store: Arrays, url: str) -> str | None:
    """The warning that goes with a finished store's numbers, if they are superseded."""
    if not is_superseded(store):
        return None
    return (
        f"{url} was made by {CORRECTED}. A later release corrected them, so these numbers are "
        f"superseded. {way_forward(store, url)}"
    )


def _keep_old_bounds(store: Arrays) -> None:
    """A store that lost only its manifest, or one file of its bounds, still has the others."""
    location = store.location
    for name in sorted({key.split("/")[1] for key in location.keys("bounds")}):
        try:
            store.read(f"bounds/{name}")
        except DamagedError:
            continue
        with store.group(_OLD_BOUNDS):
            pass
        for key in location.keys(f"bounds/{name}"):
            location.write(_OLD_BOUNDS + key.removeprefix("bounds"), location.read(key) or b"")


def drop_earlier_work(store: Arrays, but: Collection[str]) -> None:
    """Deletes what was computed, `but` the groups named. Cut short, it can be done again."""
    location = store.location
    location.delete(MANIFEST_KEY)
    _keep_old_bounds(store)
    for group in _COMPUTED_GROUPS:
        if group not in but:
            for key in filter(belongs, location.keys(group)):
                location.delete(key)
