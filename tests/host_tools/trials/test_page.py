import pytest

from gridhead_site.layout import Layout, Place, random_layout
from gridhead_tools.trials.monitor import server
from gridhead_tools.trials.monitor.alerts import Thresholds
from gridhead_tools.trials.monitor.snapshot import Snapshots
from tests.host_tools import browser
from tests.host_tools.trials.gateway import START, reading, record, site_messages, status

SCRIPT, IMAGE = "<script>alert(1)</script>", "<img src=x onerror=alert(1)>"
NAMES = ["gate", SCRIPT, "=1+1", "__proto__", "stacked"]
PLACES = [
    Place(name, x, y) for name, x, y in zip(NAMES, (0, 8, 16, 8, 8), (0, 1, 0, 9, 9), strict=True)
]
MESSAGES = [
    status("gate", 1, "gateway"),
    status(SCRIPT, 2, "head", parent=1, battery=0.1, counters={IMAGE: 1}),
    status("=1+1", 3, head=2, parent=2),
    *(reading(SCRIPT, 2, seq, {IMAGE: seq, "note": SCRIPT}) for seq in range(1, 11)),
    *(reading(NAMES[n - 1], n, 10) for n in (1, 4, 5)),
]


@pytest.fixture
def serve(tmp_path):
    """Records the messages, and gives the page's address."""
    with server.listen("0") as listener:
        app = server.create_app(tmp_path / "site.db", Snapshots(None, Thresholds()))

        def start(messages, layout=None):
            record(tmp_path / "site.db", (m | {"site": IMAGE} for m in messages), layout)
            return server.url_of(listener)

        with server.serving(app, listener):
            yield start


def test_names_stay_text_and_a_click_shows_a_history(chromium, serve):
    url = serve(MESSAGES, Layout(PLACES, 10))
    with browser.tab(chromium) as tab:
        page = tab.page
        tab.open(url, 5)
        assert page.inner_text("h1") == IMAGE
        assert page.locator("#alerts .row").all_text_contents() == [
            "=1+1silent for 10 min",
            f"{SCRIPT}battery at 10%",
        ]
        assert tab.colour_at(PLACES[2]) == tab.theme_colour("bad")
        page.mouse.click(*tab.on_screen(PLACES[1]))
        assert page.inner_text(".tooltip strong") == page.inner_text("#node h2") == SCRIPT
        page.wait_for_selector("#node .chart .line")
        assert page.locator("#node .chart .title").first.inner_text() == IMAGE
        assert page.get_attribute("#node .chart .line", "d").count("L") == 9
        assert SCRIPT in page.inner_text("#node-past")
        assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
        page.reload()
        assert page.inner_text("#node h2.name") == SCRIPT
        assert all(request.startswith(url) for request in tab.requests)


def test_the_page_follows_the_recording_and_says_when_it_cannot(chromium, serve):
    with browser.tab(chromium) as tab:
        tab.page.clock.install()
        tab.page.goto(serve([]))
        tab.page.get_by_text("Waiting for a gateway").wait_for()
        serve(MESSAGES)
        tab.page.clock.fast_forward(2000)
        tab.wait_for_nodes(5)
        assert "No coordinates" in tab.page.inner_text(".scale")
        serve([reading("=1+1", 3, 10), reading("late", 6, 1, time=START + 600)])
        tab.page.clock.fast_forward(2000)
        tab.wait_for_nodes(6)
        assert "silent" not in tab.page.inner_text("#alerts")
        tab.page.route("**/api/state", lambda route: route.fulfill(body="gone"))
        tab.page.clock.fast_forward(2000)
        tab.page.get_by_text("does not answer").wait_for()


def test_the_map_pans_and_zooms_and_reaches_stacked_nodes(chromium, serve):
    with browser.tab(chromium) as tab:
        page = tab.page
        tab.open(serve(MESSAGES, Layout(PLACES, 10)), 5)
        fitted, (x, y) = tab.view(), tab.on_screen(PLACES[3])
        chosen = set()
        for _ in range(2):
            page.mouse.click(x, y)
            chosen.add(page.inner_text("#node h2"))
        assert chosen == {"__proto__", "stacked"}
        page.mouse.wheel(0, -200)
        assert tab.view()[2] > 1.1 * fitted[2]
        assert tab.on_screen(PLACES[3]) == pytest.approx((x, y), abs=1)
        page.mouse.down()
        page.mouse.move(x + 50, y + 30)
        page.mouse.up()
        assert tab.on_screen(PLACES[3]) == pytest.approx((x + 50, y + 30), abs=1)
        page.keyboard.press("0")
        assert tab.view() == fitted
        page.keyboard.press("Escape")
        assert page.is_hidden("#node")


def test_a_large_site_on_a_phone_in_the_dark(chromium, serve):
    layout = random_layout(3309, seed=1)
    url = serve(site_messages(layout, 1), layout)
    with browser.tab(chromium, browser.PHONE, color_scheme="dark") as tab:
        page = tab.page
        tab.open(url, 3309)
        assert (
            tab.colour_at(layout.places[layout.central()]) == tab.theme_colour("ink") == "#e8edf4"
        )
        before, (x, y) = tab.view()[2], tab.on_screen(layout.places[layout.central()])
        fingers = page.context.new_cdp_session(page)
        for kind, spread in (("touchStart", [-20, 20]), ("touchMove", [-60, 60]), ("touchEnd", [])):
            points = [{"x": x + dx, "y": y, "id": n} for n, dx in enumerate(spread)]
            fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        assert tab.view()[2] == pytest.approx(3 * before, rel=0.05)
        page.fill("#search", "3300")
        page.tap("#nodes .row")
        assert page.inner_text("#node h2") == "3300"
        assert tab.view()[:2] == pytest.approx(
            [layout.places[3299].x, layout.places[3299].y], abs=0.01
        )
        assert not tab.overflows()
