import contextlib
import io
import json

import pytest

from gridhead_site.layout import Costs, Layout, Place, random_layout
from gridhead_tools.cli import main
from gridhead_tools.solvers.exact import solve_exact
from tests.host_tools import browser

HOSTILE = ["</script><script>alert(1)</script>", "=1+1", "<!--$style"]
PLACES = [
    Place(HOSTILE[i] if i < len(HOSTILE) else place.id, round(place.x), round(place.y))
    for i, place in enumerate(random_layout(16, 8, seed=4).places)
]


def emulate(folder, *flags):
    """The report's address, and the run's JSON."""
    layout, report = folder / "site.csv", folder / "report.html"
    layout.write_text("\n".join(["id,x_m,y_m", *(f"{p.id},{p.x},{p.y}" for p in PLACES)]))
    command = ["emulate", str(layout), "--range", "100", "--json", "--report", str(report)]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([*command, *flags]) == 0
    return report.as_uri(), json.loads(printed.getvalue())


@pytest.fixture(scope="module")
def chromium():
    with browser.chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    flags = ("--duration", "20m", "--gateway", "16", "--kill", "=1+1@15m")
    return emulate(tmp_path_factory.mktemp("run"), *flags)


def tile(page, label):
    return page.locator(".tile", has_text=label).first.inner_text().splitlines()[1:]


def test_an_election_is_shown_beside_its_optimum(chromium, tmp_path):
    url, result = emulate(tmp_path)
    optimum = solve_exact(Layout(PLACES, 100), Costs()).cost
    heads = sum(node["head"] == node["id"] for node in result["nodes"])
    with browser.tab(chromium) as tab:
        tab.open(url, 16)
        cost, note = tile(tab.page, "Cost")
        assert float(cost) == pytest.approx(result["cost"], rel=1e-4)
        assert note.startswith(f"{result['cost'] / optimum:.3f} × the optimum")
        assert f"{heads} heads" in tab.page.inner_text("#moment")
        tab.page.fill("#slider", "0")
        assert tab.page.inner_text("#moment").split() == ["0.00", "s", "0", "heads"]
        assert tab.page.locator(".chart:visible .title").all_inner_texts() == [
            "Cost through the election",
            "Heads",
        ]
        assert tab.requests == [url]


def test_the_slider_replays_a_run_and_names_stay_text(chromium, run):
    url, result = run
    with browser.tab(chromium) as tab:
        page = tab.page
        tab.open(url, 16)
        readings = result["readings"]
        share = float(tile(page, "Delivered")[0].rstrip("%")) / 100
        assert share == pytest.approx(readings["delivered"] / readings["taken"], abs=1e-4)
        assert "× the optimum" in tile(page, "Cost")[1]
        assert (
            f"delivered{readings['delivered']}"
            in page.locator(".chart", has_text="Readings").text_content()
        )
        assert page.locator(".chart:visible", has_text="Batteries").locator(".band").count() == 1
        assert tab.colour_at(PLACES[1]) == tab.theme_colour("bad")
        page.fill("#slider", "600")
        assert tab.colour_at(PLACES[1]) != tab.theme_colour("bad")
        page.mouse.click(*tab.on_screen(PLACES[0]))
        assert page.inner_text("#node h2") == HOSTILE[0]
        assert page.locator("script").count() == 2
        page.get_by_label("Play").click()
        page.wait_for_selector("#slider:not([aria-valuetext^='7 min'])")
        page.get_by_label("Pause").click()
        assert int(page.input_value("#slider")) > 600


def test_it_fits_a_phone(chromium, run):
    with browser.tab(chromium, browser.PHONE, color_scheme="dark") as tab:
        tab.open(run[0], 16)
        tab.page.locator("canvas").scroll_into_view_if_needed()
        tab.page.touchscreen.tap(*tab.on_screen(PLACES[0]))
        assert tab.page.inner_text("#node h2") == HOSTILE[0]
        assert not tab.overflows()
