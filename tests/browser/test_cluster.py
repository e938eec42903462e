"""The cluster map, of real nodes and of a simulation."""

import re

from playwright.sync_api import Browser, expect

from stage import quadrat
from visit import visit


def test_a_node_is_seen_to_join_and_to_die(browser: Browser) -> None:
    with quadrat("serve", "--sample") as first, visit(browser, first.internal_url) as page:
        nodes, events = page.locator("#nodes tr"), page.get_by_role("log")
        expect(nodes).to_have_count(1)
        with quadrat("serve", "--sample", "--join", first.internal_url) as second:
            one, other = (node.internal_url.removeprefix("http://") for node in (first, second))
            expect(events).to_contain_text(f"{other} joined")
            expect(events).to_contain_text(f"{one} split its zone with {other}")
            expect(nodes).to_have_count(2)
            # Only the other node is asked, so the figures have to come with its heartbeats.
            for _ in range(300):
                page.request.get(f"{second.url}/collections/pois/items?near=10,50")
                if page.locator("#hitRate").inner_text() == "100.0%":
                    break
                page.wait_for_timeout(100)
            expect(page.locator("#hitRate")).to_have_text("100.0%")
            expect(page.locator("#latency")).to_contain_text("ms")
        expect(events).to_contain_text(f"{other} is gone")
        expect(events).to_contain_text(f"{one} took over from {other}")
        expect(nodes).to_have_count(1)


def test_a_takeover_is_told_even_if_a_scene_shows_the_zone_without_an_owner(browser: Browser) -> None:
    with quadrat("serve", "--sample") as first, visit(browser, first.internal_url) as page:
        scene = page.request.get(f"{first.internal_url}/map/scene").json()
        (whole,) = scene["nodes"]
        west = whole | {"zones": [[-180, -90, 0, 90]]}
        east = whole | {
            "id": "other",
            "url": "http://other",
            "isSteward": False,
            "zones": [[0, -90, 180, 90]],
        }
        scenes = iter([[west, east], [west], [west]])
        page.route("**/map/scene", lambda route: route.fulfill(json=scene | {"nodes": next(scenes, [whole])}))
        expect(page.get_by_role("log")).to_contain_text("other is gone")
        expect(page.get_by_role("log")).to_contain_text("took over from other")


def test_a_simulation_follows_its_controls(browser: Browser) -> None:
    with quadrat("simulate", "uniform", "--watch", "--nodes", "2") as run, visit(browser, run.url) as page:
        page.get_by_label("Queries a second").fill("20")
        page.keyboard.press("Enter")
        page.get_by_label("Speed").select_option("10")
        page.get_by_label("Workload").select_option("zipf")
        expect(page.locator("#load")).to_have_text(re.compile(r"^(1\d|2\d)$"))
        page.get_by_role("button", name="Add a node").click()
        expect(page.get_by_role("log")).to_contain_text("Node 2 joined")
        page.get_by_role("button", name="Kill one").click()
        expect(page.get_by_role("log")).to_contain_text("is gone")
        expect(page.get_by_label("Workload")).to_have_value("zipf")

        controls = f"{run.url}/map/simulation"
        assert page.request.post(controls, form={"action": "join"}).status == 415
        assert page.request.post(controls, data={"rate": -1}).status == 400
