"""Names, attributes and includes."""

from pathlib import Path

import pytest

from priorhull import InputError
from priorhull.reading.experiment import read_experiment
from tests import scram
from tests.conftest import command, need_command
from tests.open_psa import A, B, C, floats, parameters, ref, top, tree, warned

XI = 'xmlns:xi="http://www.w3.org/2001/XInclude"'
ALL = 'xpointer="xpointer(/opsa-mef/*)"'


def basic(name, value, role="public"):
    value = value if isinstance(value, str) else f'<float value="{value}"/>'
    return f'<define-basic-event name="{name}" role="{role}">{value}</define-basic-event>'


def write(name, text, attributes=XI):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(f"<opsa-mef {attributes}>\n{text}</opsa-mef>")
    return name


def scoped(outer="", inner="", public="", reference='<basic-event name="V"/>'):
    return write(
        "t.xml",
        f'<define-fault-tree name="Outer">{outer}<define-component name="Inner">{inner}'
        f'<define-gate name="top"><and>{reference}<event name="P"/></and></define-gate>'
        f"</define-component></define-fault-tree>"
        f"<model-data>{basic('P', 0.1)}{public}</model-data>",
    )


PRIVATE, PUBLIC = basic("V", 0.5, "private"), basic("V", 0.01)
PARAMETER = '<define-parameter name="x" role="{}"><float value="{}"/></define-parameter>'
HOUSE = '<define-house-event name="V" role="private"><constant value="true"/></define-house-event>'


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"outer": PRIVATE, "public": PUBLIC}, 0.001),
        ({"inner": PRIVATE, "public": PUBLIC}, 0.05),
        ({"inner": HOUSE, "public": PUBLIC}, 0.001),
        ({"inner": HOUSE, "public": PUBLIC, "reference": '<event name="V"/>'}, 0.1),
        (
            {"inner": HOUSE, "public": PUBLIC, "reference": '<event name="V" type="basic-event"/>'},
            0.001,
        ),
        (
            {
                "outer": PARAMETER.format("private", 0.5),
                "inner": basic("V", ref("x")),
                "public": PARAMETER.format("public", 0.01),
            },
            0.001,
        ),
    ],
)
def test_a_name_with_two_readings_is_read_as_in_scram(parts, expected):
    path = scoped(**parts)
    assert top(path)[0] == pytest.approx(expected)
    assert "has two readings" in warned(path)
    need_command("scram", "scram")
    assert scram.scram_chances([path])["top"] == pytest.approx(expected)


def test_a_private_name_of_an_outer_container_is_still_found():
    path = scoped(outer=PRIVATE)
    assert (top(path)[0], warned(path)) == (pytest.approx(0.05), "")


def test_many_warnings_of_one_kind_are_counted():
    starts = "".join(f'<define-initiating-event name="I{k}"/>\n' for k in range(13))
    warnings = read_experiment(tree(A, starts)).warnings
    assert sum("names no event tree" in warning for warning in warnings) == 10
    assert "there are 3 more Open-PSA warnings of the kind 'idle'." in warnings


def test_an_unknown_attribute_is_named_with_its_line():
    done = command("run", tree(f'<atleast min="2" total="5">{A}{B}{C}</atleast>'))
    assert done.status == 2
    assert "t.xml:2: <atleast>: unknown attribute 'total'" in done.err
    with pytest.raises(InputError, match="'Private' is not a role"):
        top(scoped(inner=basic("V", 0.5, "Private")))


def test_attributes_of_namespaces_and_schemas_are_accepted():
    path = Path(tree(A))
    attributes = (
        'xmlns="urn:a" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xml:lang="en" '
        'xsi:noNamespaceSchemaLocation="mef.xsd" name="M"'
    )
    path.write_text(path.read_text().replace("<opsa-mef>", f"<opsa-mef {attributes}>"))
    assert (top(path)[0], warned(path)) == (0.1, "")


@pytest.mark.parametrize(
    "expression",
    [
        '<float value="0.1" note="x"/>',
        ref("x", "days"),
        ref("x", "years"),
        floats("exponential", 1e-6, '<system-mission-time unit="fit"/>'),
        floats("GLM", 0, 0.2, -0.1, 1),
    ],
)
def test_an_old_store_s_copy_gets_a_warning_for_what_is_now_refused(expression):
    path = tree(A, parameters(x=(0.1, "hours")), a=expression)
    with pytest.raises(InputError):
        read_experiment(path)
    assert "A new run would refuse this" in " ".join(read_experiment(path, tolerant=True).warnings)


GATE = (
    f'<define-fault-tree name="T"><define-gate name="top"><and>{A}{B}</and></define-gate>'
    "</define-fault-tree>"
)


def test_includes_agree_with_scram_and_are_kept_with_the_experiment():
    write(
        "m/parts/a b.xml",
        f'<model-data>{basic("a", 0.1)}</model-data><xi:include href="../b.xml" {ALL}/>',
    )
    pointer = "xpointer(//define-basic-event[@name='b'])"
    write("m/b.xml", f'<model-data><xi:include href="all.xml" xpointer="{pointer}"/></model-data>')
    write("m/all.xml", f"<model-data>{basic('a', 0.9)}{basic('b', 0.2)}</model-data>")
    Path("m/tree.xml").write_text(GATE)
    path = write(
        "m/t.xml", f'<xi:include href="tree.xml"/><xi:include href="parts/a%20b.xml" {ALL}/>'
    )
    assert top({"model": {"file": path}})[0] == pytest.approx(0.02)
    source = read_experiment(path).source
    assert len(source.files) == 5
    Path("m").rename("moved")
    assert top(source)[0] == pytest.approx(0.02)
    need_command("scram", "scram")
    assert scram.scram_chances(["moved/t.xml"])["top"] == pytest.approx(0.02)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('href="../outside.xml"', "lies outside"),
        ('href="sub/%2E%2E/../outside.xml"', "lies outside"),
        ('href="{here}/outside.xml"', "absolute path"),
        ('href="file://{here}/outside.xml"', "an address"),
        ('href="./~/outside.xml"', "absolute path"),
        ('href="link.xml"', "a link that leads out"),
        ('href="up/outside.xml"', "a link that leads out"),
        ('href="t.xml"', "t.xml -> t.xml"),
        ('href="back.xml"', "t.xml -> back.xml -> t.xml"),
        ('href="absent.xml"', "no such file"),
        ('href="data.xml" parse="text"', "only parse"),
        ('href="data.xml" xpointer="element(/1/1)"', "is not supported"),
        ('href="data.xml" xpointer="xpointer(/model/*)"', "selects nothing"),
        ('href="data.xml" pointer="x"', "unknown attribute 'pointer'"),
    ],
)
def test_includes_that_are_refused(attributes, expected):
    for name in ("outside.xml", "m/data.xml"):
        write(name, f"<model-data>{basic('a', 0.1)}{basic('b', 0.2)}</model-data>")
    write("m/back.xml", '<xi:include href="t.xml"/>')
    Path("m/link.xml").symlink_to("../outside.xml")
    Path("m/up").symlink_to("..")
    path = write("m/t.xml", f"{GATE}<xi:include {attributes.format(here=Path.cwd())}/>")
    with pytest.raises(InputError, match=rf"\.xml:2: <xi:include>: .*{expected}"):
        top(path)


def test_includes_that_multiply_are_stopped():
    for k in range(6):
        write(f"{k}.xml", f'<xi:include href="{k + 1}.xml"/>' * 10)
    write("6.xml", "")
    with pytest.raises(InputError, match="more than 10,000 files"):
        top("0.xml")


def test_the_include_of_open_psa_itself():
    event = '<define-basic-event name="a"><float value="0.25"/></define-basic-event>'
    Path("50% data.xml").write_text(f"<opsa-mef><model-data>{event}</model-data></opsa-mef>")
    assert top(tree(A, '<include file="50% data.xml"/>', a=""))[0] == 0.25
    with pytest.raises(InputError, match="lies outside the model file's folder"):
        top(tree(A, '<include file="../data.xml"/>', a=""))
