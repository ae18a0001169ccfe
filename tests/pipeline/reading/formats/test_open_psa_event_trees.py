import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

from priorhull import InputError
from tests import scram
from tests.conftest import command, need_command
from tests.models import compiled, known_values
from tests.open_psa import floats, warned

HOUSES = ("H0", "H1")


def collect(name, fails=True):
    event = f'<event name="{name}"/>'
    return f"<collect-formula>{event if fails else f'<not>{event}</not>'}</collect-formula>"


def fork(name, **paths):
    listed = "".join(f'<path state="{state}">{body}</path>' for state, body in paths.items())
    return f'<fork functional-event="{name}">{listed}</fork>'


def to(name):
    return f'<sequence name="{name}"/>'


def plant(start, more="", parts="", name="p.xml", initiator="I", **chances):
    events = "".join(
        f'<define-basic-event name="{n}"><label>the {n}</label><float value="{p}"/>'
        "</define-basic-event>"
        for n, p in ({"a": 0.1, "b": 0.2} | chances).items()
    )
    Path(name).write_text(
        f'<opsa-mef><define-initiating-event name="{initiator}" event-tree="T{initiator}"/>\n'
        f'<define-event-tree name="T{initiator}"><define-functional-event name="F"/>'
        f'<define-sequence name="S"/><define-sequence name="U"/>{parts}\n'
        f"<initial-state>{start}</initial-state></define-event-tree>\n{more}\n"
        f"<model-data>{events}</model-data></opsa-mef>"
    )
    return name


def gates(**formulas):
    listed = "".join(f'<define-gate name="{n}">{f}</define-gate>' for n, f in formulas.items())
    return f'<define-fault-tree name="FT">{listed}</define-fault-tree>'


def either(*names):
    return "<or>" + "".join(f'<event name="{each}"/>' for each in names) + "</or>"


def random_file(rng):
    """Two linked trees with house events, rules, named branches and tests."""

    def instruction(tree, depth):
        house, state = rng.choice(HOUSES), rng.choice(["true", "false"])
        setting = f'<set-house-event name="{house}"><constant value="{state}"/></set-house-event>'
        test = f'<test-functional-event name="{tree}F{max(depth - 1, 0)}" state="no"/>'
        chosen = f'<if>{test}<block>{setting}</block><rule name="R"/></if>'
        return rng.choice(
            ["", setting, chosen, f'<if><test-initiating-event name="I"/>{setting}</if>']
        )

    def branch(tree, depth):
        if depth == 3 or (depth and rng.random() < 0.2):
            return to(f"{tree}S{rng.integers(3)}")
        if depth == 2 and tree == "A" and rng.random() < 0.4:
            return '<branch name="Named"/>'
        gate = f"G{rng.integers(4)}"
        paths = {
            state: instruction(tree, depth) + collect(gate, state == "no") + branch(tree, depth + 1)
            for state in ("yes", "no")
        }
        return fork(f"{tree}F{depth}", **paths)

    def tree(name, link="", named=""):
        forks = "".join(f'<define-functional-event name="{name}F{k}"/>' for k in range(3))
        ends = "".join(
            f'<define-sequence name="{name}S{k}">{link * (k == 0)}</define-sequence>'
            for k in range(3)
        )
        start = f"<initial-state>{branch(name, 0)}</initial-state>"
        return f'<define-event-tree name="{name}">{forks}{ends}{named}{start}</define-event-tree>'

    def formula():
        chosen = rng.choice([f"e{k}" for k in range(6)], 3, replace=False)
        both = f'<and><event name="{chosen[2]}"/><event name="{rng.choice(HOUSES)}"/></and>'
        return either(*chosen[:2]).replace("</or>", f"{both}</or>")

    last = fork("AF2", yes=collect("G0", False) + to("AS1"), no=collect("G0") + to("AS0"))
    events = "".join(
        f'<define-basic-event name="e{k}"><float value="{rng.uniform(0.05, 0.5)}"/>'
        "</define-basic-event>"
        for k in range(6)
    )
    houses = "".join(
        f'<define-house-event name="{e}"><constant value="false"/></define-house-event>'
        for e in HOUSES
    )
    Path("r.xml").write_text(
        '<opsa-mef><define-initiating-event name="I" event-tree="A"/>'
        + tree("A", '<event-tree name="B"/>', f'<define-branch name="Named">{last}</define-branch>')
        + tree("B")
        + '<define-rule name="R"><set-house-event name="H0"><constant value="true"/>'
        + "</set-house-event></define-rule>"
        + gates(**{f"G{k}": formula() for k in range(4)})
        + f"<model-data>{events}{houses}</model-data></opsa-mef>"
    )
    return "r.xml"


def assert_agrees(files):
    theirs = scram.sequences(files)
    ours = known_values({"model": {"file": list(map(str, files))}})
    assert theirs
    assert theirs.keys() == {name for name in ours if name.startswith("sequence")}
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=1e-5, abs=1e-15)


@pytest.mark.parametrize("seed", range(15))
def test_random_event_trees_agree_with_scram(seed):
    need_command("scram", "scram")
    assert_agrees([random_file(np.random.default_rng(seed))])


@pytest.mark.parametrize(
    "files",
    [
        "EventTrees/attack",
        "EventTrees/attack EventTrees/attack_alignment",
        "EventTrees/bcd",
        "EventTrees/gas_leak/gas_leak_reactive",
        "EventTrees/gas_leak/gas_leak EventTrees/gas_leak/gas_leak_reactive",
        "ThreeMotor/three_motor ThreeMotor/event_tree",
        "TwoTrain/two_train TwoTrain/event_tree",
    ],
)
def test_the_examples_of_scram(files):
    need_command("scram", "scram")
    assert_agrees([scram.EXAMPLES / f"{each}.xml" for each in files.split()])


@pytest.mark.parametrize(
    "name", ["two_train_alignment", "substitutions", "nondeclarative_substitutions"]
)
def test_alignments_and_substitutions_are_refused_by_name(name):
    need_command("scram", "scram")
    with pytest.raises(
        InputError, match=r"<define-(alignment|substitution)>: \1s are not supported"
    ):
        compiled(scram.EXAMPLES / "TwoTrain" / f"{name}.xml")


def expected_sequences(shared):
    with open(shared / "public" / "pwr" / "expected.csv") as table:
        for name, rows in itertools.groupby(csv.DictReader(table), lambda row: row["file"]):
            chances = {
                f"sequence({e['initiator']},{e['sequence']})": float(e["probability"]) for e in rows
            }
            yield str(shared / "public" / "pwr" / f"{name}.xml"), chances


@pytest.mark.slow
@pytest.mark.long
def test_the_pressurised_water_reactor_file_by_file(shared):
    for file, expected in expected_sequences(shared):
        found = known_values(file)
        assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.slow
@pytest.mark.long
def test_the_pressurised_water_reactor_as_one_plant(shared):
    files, expected = zip(*expected_sequences(shared), strict=True)
    expected = {name: chance for each in expected for name, chance in each.items()}
    assert known_values({"model": {"file": list(files)}}) == pytest.approx(
        expected, rel=1e-6, abs=0
    )


def test_files_share_what_they_define_alike_and_keep_the_rest_apart():
    start = collect("G") + to("S")
    first = plant(start, gates(G=either("a", "b")))
    second = plant(start, gates(G=either("a", "b")), name="q.xml", initiator="J", a="1e-1", b=0.5)
    both = {"model": {"file": [first, second]}}
    found = known_values(both)
    assert (found["sequence(I,S)"], found["sequence(J,S)"]) == pytest.approx((0.28, 0.55))
    assert set(compiled(both).experiment.model.nodes) == {"a", "b", "G", "q:b", "q:G"}
    assert "They are kept apart, and this is q:b" in warned(both)
    Path("r.xml").write_text(f"<opsa-mef>{gates(K=either('a', 'b'))}</opsa-mef>")
    with pytest.raises(InputError, match=r"b may be b at p\.xml:5, or q:b at q\.xml:5"):
        compiled({"model": {"file": [first, second, "r.xml"]}})


def test_a_gate_that_is_never_defined_matters_only_if_it_is_reached():
    broken = gates(G=either("a", "b"), Spare=either("a", "Missing"), Above=either("Spare", "b"))
    assert known_values(plant(collect("G") + to("S"), broken))["sequence(I,S)"] == pytest.approx(
        0.28
    )
    assert "nothing defines Missing" in warned("p.xml")
    with pytest.raises(InputError, match="there is no node 'Missing'"):
        compiled(plant(collect("Above") + to("S"), broken))


def test_collected_numbers_multiply_and_share_their_deviates():
    parameter = f'<define-parameter name="x">{floats("beta-deviate", 2, 6)}</define-parameter>'
    x = '<collect-expression><parameter name="x"/></collect-expression>'
    rule = f'<define-rule name="R">{x}</define-rule><model-data>{parameter}</model-data>'
    rest = (
        f"""<collect-expression>{floats("sub", 1, '<parameter name="x"/>')}</collect-expression>"""
    )
    path = plant(
        fork("F", yes='<rule name="R"/>' * 2 + to("S"), no=rest + collect("a") + to("U")), rule
    )
    found = command("run", path, "cluster=inline", "--json").json["quantities"]
    assert found["sequence(I,S)"]["mean"] == pytest.approx([2 * 3 / (8 * 9)] * 2, rel=0.05)
    assert found["sequence(I,U)"]["mean"] == pytest.approx([0.075] * 2, rel=0.02)


def test_an_imported_tree_takes_a_rate_and_end_states_and_shows_its_labels():
    path = plant(fork("F", no=collect("a") + to("S"), yes=collect("a", False) + to("U")), a=0.25)
    Path("p.xml").write_text(Path(path).read_text().replace("the a", "=1+1 &lt;b&gt;\n pump"))
    Path("e.yaml").write_text(
        "model: {file: p.xml, nodes: {I: {rate: 2}}, event_trees: {I: {S: {end: Bad}}}}\n"
        "outputs: {importance: frequency(Bad), cut_sets: Bad}"
    )
    result = command("run", "e.yaml", "store=s.zarr", "cluster=inline", "--json").json
    assert result["quantities"]["frequency(Bad)"]["mean"] == [0.5, 0.5]
    assert result["labels"]["a"] == "=1+1 <b> pump"
    assert "P(b=failed)" not in result["quantities"]
    assert "a (=1+1 <b> pump)" in command("show", "s.zarr").out
    assert '"\'=1+1 <b> pump"' in command("show", "s.zarr", "--csv").out
    assert command("report", "s.zarr").status == 0
    assert "<b>" not in Path("s.html").read_text()


def test_loose_events_of_a_large_tree_stay_in_the_json_but_are_not_shown():
    nodes = {f"E{k}": {"p": 0.1} for k in range(40)} | {
        "Top": {"gate": "or", "inputs": ["E0", "E1"]}
    }
    Path("e.yaml").write_text(
        str({"model": {"nodes": nodes}, "outputs": {"quantities": ["P(E7=failed)"]}})
    )
    result = command("run", "e.yaml", "store=s.zarr", "cluster=inline", "--json").json
    assert "P(E9=failed)" in result["quantities"]
    assert "P(E9=failed)" not in result["headline"]
    shown = command("show", "s.zarr").out
    assert "P(E7=failed)" in shown
    assert "E9" not in shown


LOOP = '<define-branch name="B"><branch name="B"/></define-branch>'


@pytest.mark.parametrize(
    ("start", "more", "parts", "said"),
    [
        (to("V"), "", "", "TI defines no sequence V"),
        (collect("a"), "", "", "and then one <fork>"),
        (fork("X", a=to("S")), "", "", "defines no functional-event X"),
        ('<fork functional-event="F"/>', "", "", "a fork holds <path>"),
        ('<branch name="B"/>', "", LOOP, "B leads back to itself"),
        ('<rule name="R"/>' + to("S"), "", "", "the rule R is not defined"),
        (
            '<rule name="R"/>' + to("S"),
            '<define-rule name="R"><rule name="R"/></define-rule>',
            "",
            "call itself",
        ),
        (
            to("L"),
            "",
            '<define-sequence name="L"><event-tree name="TI"/></define-sequence>',
            "leads back",
        ),
        ('<event-tree name="TI"/>' + to("S"), "", "", "belongs in a sequence"),
        (
            '<set-house-event name="a"><constant value="true"/></set-house-event>' + to("S"),
            "",
            "",
            "no house event a",
        ),
        ('<set-gate name="a"/>' + to("S"), "", "", "<set-gate>: this is not supported"),
        (floats("collect-expression", -0.5) + to("S"), "", "", "too small"),
    ],
)
def test_bad_event_trees_are_refused_at_their_place(start, more, parts, said):
    with pytest.raises(InputError, match=rf"p\.xml:\d.*{said}"):
        compiled(plant(start, more, parts))


def linked(instructions, last="W"):
    """After `a` fails, L leads to a tree that forks on b or the house event H."""
    ways = fork("K", ok=collect("G", False) + to("V"), bad=collect("G") + to(last))
    second = (
        '<define-event-tree name="Next"><define-functional-event name="K"/>'
        f'<define-sequence name="V"/><define-sequence name="{last}"/>'
        f"<initial-state>{ways}</initial-state></define-event-tree>"
        '<model-data><define-house-event name="H"/></model-data>'
    )
    start = fork("F", ok=collect("a", False) + to("S"), bad=collect("a") + to("L"))
    link = f'<define-sequence name="L">{instructions}</define-sequence>'
    return plant(start, second + gates(G=either("b", "H")), link)


LINK = '<event-tree name="Next"/>'
SET = '<set-house-event name="H"><constant value="true"/></set-house-event>'


@pytest.mark.parametrize(
    ("instructions", "expected"),
    [
        (SET + LINK, (0, 0.1)),
        (LINK + SET, (0.08, 0.02)),
        (f"<block>{LINK}{SET}</block>", (0.08, 0.02)),
        (LINK + collect("b"), (0.08, 0.02)),
    ],
)
def test_what_follows_a_link_comes_after_it(instructions, expected):
    values = known_values(path := linked(instructions))
    assert (values["sequence(I,V)"], values["sequence(I,W)"]) == pytest.approx(expected)
    assert ("follows a link" in warned(path)) == (not instructions.endswith(LINK))
    need_command("scram", "scram")
    assert_agrees([path])


def test_two_sequences_of_one_name_are_named():
    assert "p.xml:4: <define-sequence>: I also reaches another S, at p.xml:2" in warned(
        linked(LINK, last="S")
    )


def test_an_initiating_event_with_a_child_is_told_where_its_rate_goes():
    path = Path(plant(to("S")))
    child = '"TI"><parameter name="f"/></define-initiating-event>'
    path.write_text(path.read_text().replace('"TI"/>', child))
    with pytest.raises(InputError, match=r"<parameter>: .* give I a 'rate' under model\.nodes"):
        compiled(path)
