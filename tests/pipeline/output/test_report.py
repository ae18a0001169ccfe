"""The report in headless Chromium."""

import json
from contextlib import contextmanager
from pathlib import Path

import pytest

import priorhull
from tests.conftest import command, need_command
from tests.models import tally
from tests.plants import widened_file

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("brief_proofs")]

HOSTILE = "<img src=x onerror=alert(1)> $x^$ &amp;"


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = need_command("chromium", "chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        yield browser.new_context(offline=True, viewport={"width": 1000, "height": 900}).new_page()
        browser.close()


def large_tree(events=350):
    nodes = {f"E{k}": {"prior": {"s": 100, "t": [1e-5, 1e-3 + k * 1e-6]}} for k in range(events)}
    for k in range(gates := events * 2 // 5):
        inputs = [f"E{j % events}" for j in range(5 * k // 2, 5 * k // 2 + 3)]
        nodes[f"G{k}"] = {"gate": "and", "inputs": inputs}
    for k in range(10):
        nodes[f"S{k}"] = {
            "gate": "or",
            "inputs": [f"G{j}" for j in range(gates) if j * 10 // gates == k],
        }
    nodes["Top"] = {"gate": "or", "inputs": [f"S{k}" for k in range(10)]}
    return {"model": {"nodes": nodes}, "data": [tally("E0", 0, 50)], "sampler": {"ess": 1000}}


def hostile():
    prior, other = {"s": 2, "t": [0.1, 0.2]}, "=1+1 {{ 7*7 }}</text></svg>"
    nodes = {
        HOSTILE: {"prior": prior, "source": f"{HOSTILE} node"},
        other: {"gate": "not", "inputs": [HOSTILE]},
    }
    tree = {"</title><b>": {"<i>": {"when": {other: "</td>"}, "end": "<u>"}}}
    return {
        "title": f"</title>{HOSTILE}",
        "description": "<script>alert(1)</script>",
        "model": {"states": ["</td>", "ok"], "nodes": nodes, "event_trees": tree},
        "data": [tally(HOSTILE, 1, 9, source="<a href=x>row</a>")],
    }


CASES = {
    "multistate_idm": (
        "multistate_idm",
        ["sampler.ess=1000", "outputs.require=[P(S=red) < 0.2]"],
        ["Met, proved: P(S=red) < 0.2", "Across the grid", "It is proved that", "the two curves"],
    ),
    "power_lines": (
        "power_lines",
        ["outputs.rank_priors=q(lines,2)"],
        ["fail together", "Which prior matters"],
    ),
    "ageing": (
        "ageing",
        ["sampler.ess=1000", "outputs.require=[P(S=failed) < 0.3]"],
        ["met up to age", "By age", "Results for one prior"],
    ),
    "history": ("car_starter", ["outputs.history=5000"], ["Learning curves"]),
    "large": (large_tree(), [], ["The chance that Top is failed", "All nodes (501 rows)"]),
    "hostile": (hostile(), [], [f"{HOSTILE} node", "</td>", "<script>", "<a href=x>", "{{ 7*7 }}"]),
    "cooling_system": (
        "cooling_system",
        ["grid.levels=2", "grid.refine=false", "proof.effort=0"],
        ["4 failed in 90 tests", "17 with 1, 2 with 2", "posterior*", "median", "2/3"],
    ),
    "bearings": (
        "bearings",
        ["grid.levels=2", "grid.refine=false", "proof.effort=0", "outputs.require=[]"],
        ["Failed between 10 and 15. Still working at 12 (1 unit), 20 (3 units).", "Survival"],
    ),
}
PAGES_OF_A_PLANT = 400  # a report prints whole, with every sheet of its trees
A4_WIDTH = 688  # pixels, between the margins
# Whatever reaches beyond the page, and any text that reaches beyond its picture or its box.
CUT_OFF = """() => [...document.querySelectorAll('td, th, p, pre, img, svg, text')]
.filter(each => {
    const box = each.closest('svg.tree g')?.querySelector('rect')
        ?? each.ownerSVGElement ?? document.body;
    const own = each.getBoundingClientRect(), room = box.getBoundingClientRect();
    return own.width && (own.left < room.left - 1 || own.right > room.right + 1);
}).map(each => each.textContent.slice(0, 80))"""


def opened(file, most_pages=20):
    """The text of a page that loads cleanly and fits A4, with every section open."""
    with chromium() as page:
        requests, faults = [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "dialog", "pageerror"):
            page.on(event, faults.append)
        page.goto(Path(file).resolve().as_uri())
        assert page.inner_text("h2 >> nth=0") == "Findings"
        widths = page.evaluate("[...document.images].map(each => each.naturalWidth)")
        assert len(widths) >= 2
        assert all(widths)
        assert not page.query_selector_all("script, b, i, u, img[src=x], a[href=x]")
        assert page.evaluate("document.documentElement.scrollWidth") <= 1000
        assert 2 <= page.pdf(prefer_css_page_size=True).count(b"/Type /Page\n") <= most_pages
        targets = "[...document.links].filter(each => !document.querySelector(each.hash)).length"
        assert page.evaluate(targets) == 0
        page.emulate_media(media="print")
        page.set_viewport_size({"width": A4_WIDTH, "height": 1000})
        assert page.evaluate(CUT_OFF) == []
        folded = "document.querySelectorAll('details > :not(summary)')"
        assert page.evaluate(f"[...{folded}].every(part => part.checkVisibility())")
        assert (faults, [e for e in requests if not e.startswith("data:")]) == ([], [page.url])
        return " ".join(page.text_content("body").split())


@pytest.mark.parametrize(
    "name",
    [e if e in ("hostile", "ageing") else pytest.param(e, marks=pytest.mark.long) for e in CASES],
)
def test_the_report_shows_offline_and_prints(name):
    experiment, overrides, expected = CASES[name]
    assert command("report", priorhull.run(experiment, overrides).store, "-o", "r.html").status == 0
    text = opened("r.html", PAGES_OF_A_PLANT if name == "large" else 20)
    assert [each for each in expected if each not in text] == []
    assert Path("r.html").stat().st_size < 2_000_000


@pytest.mark.long
def test_the_report_on_a_plant(shared):
    file = widened_file(shared / "public/pwr/MLOCA-1.xml", ".")
    priorhull.run(file, ["sampler.ess=500", "proof.effort=0", "outputs.importance=CD"]).report(
        "r.html"
    )
    text = opened("r.html", PAGES_OF_A_PLANT)
    assert ("Event trees" in text, "Index of gates" in text, "not drawn" in text) == (
        True,
        True,
        False,
    )


@pytest.mark.long
def test_a_report_on_a_thousand_events_is_small():
    path = priorhull.run(large_tree(1000), ["proof.effort=0"]).report("r.html")
    assert path.stat().st_size < 5_000_000
    assert path.read_text().count('<svg class="bars"') == 1000


def test_the_report_on_a_sweep_says_where_the_verdict_changes():
    """P(p < 0.1) under Beta(2 t + k, 2 - 2 t + n - k) is 0.9 between the values named below."""
    experiment = {
        "title": HOSTILE,
        "model": {"nodes": {HOSTILE: {"prior": {"s": 2, "t": [0.01, 0.5]}}}},
        "data": [tally(HOSTILE, 0, 1)],
        "outputs": {"require": [f'P("{HOSTILE}"=failed) < 0.1']},
    }
    Path("e.yaml").write_text(json.dumps(experiment))
    command("run", "-m", "e.yaml", "data.0.trials=5,12,60", "data.0.failures=0,3", "store=sweep")
    assert command("report", "sweep").status == 0
    text = opened("sweep.html")
    for words in (
        "With data.0.failures = 0, it changes from “depends on the prior” to “met” "
        "between data.0.trials = 12 and 60.",
        "With data.0.failures = 3, it changes from “not met” to “depends on the prior” "
        "between data.0.trials = 12 and 60.",
        "With data.0.trials = 60, it changes from “met” to “depends on the prior” "
        "between data.0.failures = 0 and 3.",
    ):
        assert words in text
    assert text.count("it changes from") == 5
    next(Path("sweep").glob("*/manifest/files/c.0")).unlink()
    done = command("report", "sweep")
    assert (done.status, "no result" in Path("sweep.html").read_text()) == (3, True)
