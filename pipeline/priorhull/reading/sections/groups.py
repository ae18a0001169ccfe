"""Groups of nodes: common-cause, identical and joint."""

import itertools
from collections.abc import Sequence

from priorhull.experiment.laws import NO_LAW, StatedLaw
from priorhull.experiment.model import Group
from priorhull.experiment.priors import Prior, block_of
from priorhull.reading import limits
from priorhull.reading.sections import imported, priors
from priorhull.reading.sections.chances import read_known
from priorhull.reading.sections.laws import MissionTime, law_by_chance, law_by_rate
from priorhull.reading.sections.service import BETA_OUTCOMES, SERVICE_KEYS, SHARE, read_share
from priorhull.reading.text import keys
from priorhull.reading.text.entries import Entry, one_of
from priorhull.reading.text.keys import NAME, Key, defined, listed
from priorhull.reading.text.number_text import as_number
from priorhull_engine.priors.dirichlet import Dirichlet

_TESTING, _SELECTION = ["simultaneous", "staggered"], ["random", "unknown"]  # the default first
_SPREAD = keys.either(defined("prior"), keys.all_of(p=keys.CHANCES))
_OF_ALPHA = ("rate", "prior", "p", "testing", "mission_time", "unit", *SERVICE_KEYS)
_OF_BETA = ("beta_detected", *(key for key in _OF_ALPHA if key != "testing"))
GROUP_KEYS = {
    "members": Key(listed(NAME, minItems=2), "The nodes of the group"),
    "states": priors.STATES,
    "alpha": Key(_SPREAD, "Alpha factors, by the number of members that fail together", _OF_ALPHA),
    "beta": Key(SHARE, "The share of a member's failures that take all members", _OF_BETA),
    "beta_detected": Key(SHARE, "The same for detected failures. It is beta by default"),
    "identical": Key(defined("prior"), "Independent members with one shared chance", ()),
    "joint": Key(_SPREAD, "One Dirichlet over all joint states", ("selection",)),
    "rate": priors.FAILURE_RATE,
    "prior": priors.PRIOR,
    "p": priors.P,
    "testing": Key({"enum": _TESTING}, "Which formula gives q"),
    "mission_time": priors.MISSION_TIME,
    "unit": priors.UNIT,
    **SERVICE_KEYS,
    "selection": Key({"enum": _SELECTION}, "Could the outcome have decided what was tested?"),
}
_KINDS = keys.kinds_of(GROUP_KEYS)


def read_names(entry: Entry, what: str, most: int) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for name_entry in entry.items():
        if name_entry.text() in names:
            raise name_entry.fail(f"{name_entry.text()!r} is listed twice.")
        names[checked_name(name_entry.text(), name_entry)] = None
    least = 1 if what == "states" else 2  # BIF files have variables with one state
    if not least <= len(names) <= most:
        raise entry.fail(f"there must be from {least} to {most:,} {what}, not {len(names)}.")
    return tuple(names)


def read_states(fields: dict[str, Entry], usual: tuple[str, ...]) -> tuple[str, ...]:
    return read_names(fields["states"], "states", limits.STATES) if "states" in fields else usual


def checked_name(name: str, entry: Entry) -> str:
    if name != name.strip() or not name.replace("\xa0", " ").isprintable():
        raise entry.fail(f"the name {name!r} has a space at an end, or a control character.")
    return name


def _spread(entry: Entry, outcomes: Sequence[str]) -> Prior:
    """A distribution over a group's outcomes, which may be known."""
    if isinstance(entry.value, dict) and "p" in entry.value:
        return read_known(entry.fields("p")[0], outcomes)
    t = entry.value.get("t", entry) if isinstance(entry.value, dict) else entry
    ends = [str(end.value) for end in t.value] if isinstance(t.value, list) else []
    if sum(as_number(end) or 0 for end in ends) == 1 and ends[0] != "0":
        raise t.fail("a list is an interval. Give t by outcome, as in {1: 0.9, 2: 0.1}.")
    return priors.read_prior(entry, outcomes)


def read_group(name: str, entry: Entry, states: tuple[str, ...], time: MissionTime) -> Group:
    fields = entry.mapping(imported.allowed_keys(entry, GROUP_KEYS), ["members"])
    kind = one_of(entry, fields, _KINDS)
    if kind is None:
        raise entry.fail(
            "a group needs one of 'alpha', 'beta', 'identical', 'joint' and 'population'."
        )
    for key in fields.keys() - {"members", "states", imported.SPLITS_CHANCE, kind, *_KINDS[kind]}:
        raise fields[key].fail(f"{key!r} makes no sense in a group that has {kind!r}.")
    most = limits.NODES if kind == "identical" else limits.GROUP_MEMBERS
    members = read_names(fields["members"], "members", most)
    states = read_states(fields, states)
    start = (checked_name(name, entry), entry.place, members, states, kind)
    if kind == "identical":
        return Group(*start, states, priors.read_prior(fields[kind], states))
    if kind == "joint":
        if len(states) ** len(members) > limits.JOINT_STATES:
            raise entry.fail(f"the group has more than {limits.JOINT_STATES:,} joint states.")
        outcomes = tuple(
            ",".join(combination) for combination in itertools.product(states, repeat=len(members))
        )
        selection = fields.get("selection", entry.holding(_SELECTION[0]))
        unknown = selection.choice(_SELECTION, "a kind of selection") == "unknown"
        prior = _spread(fields[kind], outcomes)
        if unknown and type(block_of(prior)) is not Dirichlet:
            cause = "'selection: unknown' needs a Dirichlet prior without a hyperprior."
            raise selection.fail(cause)
        return Group(*start, outcomes, prior, selection_unknown=unknown)
    if len(states) != 2:
        group = "an alpha-factor group" if kind == "alpha" else "a beta-factor group"
        raise entry.fail(f"the members of {group} have two states. Give its 'states'.")
    if kind == "beta":
        if (total := _total(entry, fields, states, time)) is NO_LAW:
            raise entry.fail("a group with a 'beta' needs a 'rate', a 'prior' or a 'p'.")
        return Group(*start, BETA_OUTCOMES, read_share(fields[kind], BETA_OUTCOMES), total)
    outcomes = tuple(str(size + 1) for size in range(len(members)))
    testing = fields.get("testing", entry.holding(_TESTING[0]))
    return Group(
        *start,
        outcomes,
        _spread(fields[kind], outcomes),
        _total(entry, fields, states, time),
        testing.choice(_TESTING, "a way of testing") == "staggered",
        phi=imported.note_on(testing) == imported.PHI,
        splits_chance=imported.SPLITS_CHANCE in fields,
    )


def _total(
    entry: Entry, given: dict[str, Entry], states: Sequence[str], time: MissionTime
) -> StatedLaw:
    """The law of one member of a common-cause group, by all causes together."""
    if (key := one_of(entry, given, ("rate", "prior", "p"))) == "rate":
        return law_by_rate(given, time)
    for timed, what in (("mission_time", "a mission time"), ("unit", "a unit")):
        if timed in given:
            raise given[timed].fail(f"{what} needs a 'rate' beside it.")
    return law_by_chance(entry, given, states) if key else NO_LAW
