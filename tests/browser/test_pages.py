"""The public pages, used as a person would use them."""

import json
import os
import re
from typing import Any
from urllib.parse import parse_qs, urlsplit
from urllib.request import ProxyHandler, build_opener

from playwright.sync_api import Browser, Page, expect

from stage import Node, gateway, quadrat
from visit import PHONE, drag, pixels, settle, visit

BUILDING, FEATURE = "dfd9ce", "cc3f18"


def features(url: str) -> Any:
    """What the API answers to a program."""
    return json.load(build_opener(ProxyHandler({})).open(url.replace("&f=html", "")))["features"]


def check_table(page: Page, query: str) -> None:
    """Once the address has this in it, the table has what a program gets there."""
    expect(page).to_have_url(re.compile(query))
    ids = [feature["id"] for feature in features(page.url)]
    assert ids
    expect(page.locator(".feature [rel=item]")).to_have_text(ids)


def check_nearest(page: Page, node: Node) -> tuple[float, float]:
    """The list has what a program gets for the request that is shown. Returns where that is."""
    settle(page)
    request = page.locator("#request").inner_text().removeprefix("GET ")
    found = [f"/collections/pois/items/{feature['id']}" for feature in features(node.url + request)]
    assert found and found == [link.get_attribute("href") for link in page.locator("#nearest a").all()]
    lon, lat = parse_qs(urlsplit(request).query)["near"][0].split(",")
    return float(lon), float(lat)


def test_features_are_filtered_paged_panned_and_opened(browser: Browser, town: Node) -> None:
    with visit(browser, f"{town.url}/collections/pois/items", refusals=1) as page:
        assert pixels(page, FEATURE) > 100
        page.get_by_label("Type").fill("shop")
        page.get_by_label("Filter").fill("colour = 'red'")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("there is no property 'colour'")
        page.get_by_label("Filter").fill("name LIKE '%e%'")
        page.keyboard.press("Enter")
        check_table(page, "type=shop&filter=name")
        page.get_by_role("link", name="Next").press("Enter")
        check_table(page, "cursor=")
        page.go_back()
        check_table(page, "%27$")

        drag(page, "#map canvas", 60, 0)
        check_table(page, "bbox=")
        dragged = page.url
        page.locator("#map canvas").press("ArrowRight")
        expect(page).not_to_have_url(dragged)
        before, after = (float(parse_qs(url)["bbox"][0].split(",")[0]) for url in (dragged, page.url))
        assert after > before

        name = features(page.url)[0]["properties"]["name"]
        page.locator(".feature td").first.click()
        page.locator(".popup").get_by_role("link", name=name).click()
        expect(page.get_by_role("heading", level=1)).to_have_text(name)
        assert pixels(page, FEATURE) > 100 and pixels(page, BUILDING) > 1000


def test_the_marker_moves_by_hand_by_key_and_with_the_phone(browser: Browser, town: Node) -> None:
    device = PHONE | {
        "permissions": ["geolocation"],
        "geolocation": {"longitude": 10.004, "latitude": 50.002},
    }
    with visit(browser, f"{town.url}/nearby#near=10.001,50.001", device) as page:
        assert check_nearest(page, town) == (10.001, 50.001) and pixels(page, BUILDING) > 1000
        drag(page, ".marker", 40, 40)
        lon, lat = check_nearest(page, town)
        assert lon > 10.001 and lat < 50.001
        page.locator(".marker").press("ArrowUp")
        assert check_nearest(page, town)[1] > lat
        page.get_by_role("button", name="Café").tap()
        expect(page.locator("#request")).not_to_contain_text("type=")
        page.get_by_role("button", name="Café").tap()
        expect(page.locator("#request")).to_contain_text("type=amenity.cafe")
        expect(page.locator("#served")).to_have_text(re.compile(r"hit From memory in [\d.]+ ms"))
        page.get_by_role("button", name="Restaurant").tap()
        page.get_by_role("button", name="Follow my position").tap()
        expect(page.locator("#request")).to_contain_text("type=amenity.restaurant&near=10.00400,50.00200")
        check_nearest(page, town)


def test_a_name_is_typed_open_now_is_switched_and_a_result_is_picked(browser: Browser, town: Node) -> None:
    with visit(browser, f"{town.url}/nearby#near=10.001,50.001") as page:
        # Hotels never close, so they are found at any time of day.
        page.get_by_role("combobox", name="Search by name").press_sequentially("hotel")
        expect(page.locator("#request")).to_contain_text("q=hotel")
        expect(page.get_by_role("option")).to_have_count(3)
        expect(page.get_by_role("listbox")).to_contain_text("Hôtel Belle Rivière")
        expect(page.locator("#chips button")).to_have_text(["Hotel 3"])

        page.get_by_role("switch", name="Open now").click()
        expect(page.locator("#request")).to_contain_text("open=now")
        expect(page.locator("#nearest .open")).to_have_text(["Always open"] * 3)
        check_nearest(page, town)

        page.get_by_role("combobox").fill("hotel b")
        expect(page.get_by_role("option")).to_have_count(1)
        page.keyboard.press("ArrowDown")
        page.keyboard.press("Enter")
        tags = features(f"{town.url}/collections/pois/items?q=belle+riv")[0]["properties"]["tags"]
        popup = page.locator(".popup")
        expect(popup.locator(".address")).to_contain_text(f"{tags['addr:housenumber']} {tags['addr:street']}")
        expect(popup.locator(".hours")).to_have_text("24/7")
        popup.get_by_role("link").click()
        expect(page.get_by_role("heading", level=1)).to_have_text("Hôtel Belle Rivière")


def test_the_streets_are_drawn_at_every_zoom(browser: Browser, town: Node) -> None:
    with visit(browser, town.url, PHONE) as page:
        for _ in range(16):
            page.locator("#map canvas").press("-")
            page.evaluate("new Promise(requestAnimationFrame)")
        settle(page)
        expect(page.locator(".scale")).to_have_text(re.compile("000 km"))
        expect(page.locator(".notice")).to_be_hidden()


def test_every_page_works_under_a_path_and_fits_a_phone(browser: Browser) -> None:
    with gateway() as proxy, quadrat("serve", "--sample", "--public-url", f"{proxy.url}/geo") as node:
        proxy.upstream = node.url
        with visit(browser, f"{proxy.url}/geo", PHONE) as page:
            below = ["", "/items", "/queryables", "/tiles", "/tiles/WebMercatorQuad"]
            paths = [
                "/",
                "/conformance",
                "/tileMatrixSets/WebMercatorQuad",
                "/tiles/WebMercatorQuad",
                "/collections",
            ]
            for path in [*paths, *(f"/collections/roads{rest}" for rest in below), "/api"]:
                page.goto(f"{proxy.url}/geo{path}")
                settle(page)
                assert page.evaluate("document.documentElement.scrollWidth") == 360, path
                links = page.locator("a[href]").evaluate_all("links => links.map(link => link.href)")
                ours = (f"{proxy.url}/geo/", "https://www.openstreetmap.org/copyright")
                assert all(link.startswith(ours) for link in links), path

            operation = page.locator("[data-path='/collections/pois/items']")
            operation.locator("summary").press("Enter")
            operation.locator("[name=limit]").fill("3")
            page.keyboard.press("Enter")
            expect(operation.locator("pre")).to_contain_text('"numberReturned": 3')


def test_a_hostile_name_stays_text_in_an_extract_and_in_a_table(browser: Browser) -> None:
    hostile, database = os.environ["BROWSER_HOSTILE"], os.environ["BROWSER_DATABASE"]
    serve = quadrat("serve", "--database-url", database, "--table", "public.odd trees")
    with serve as node, visit(browser, node.url) as page:

        def check(selector: str) -> None:
            expect(page.locator(selector).first).to_have_text(hostile)
            expect(page.locator("main img, main script")).to_have_count(0)

        check("#nearest b")
        for collection in ("pois", "odd%20trees"):
            page.goto(f"{node.url}/collections/{collection}/items?crs=EPSG:3857")
            check(".feature td")
            settle(page)
            page.click("#map canvas")
            check(".popup header a")
            page.click(".popup header a")
            check("h1")
            expect(page).to_have_title(f"{hostile} · Quadrat")
        page.goto(f"{node.url}/collections/odd%20trees")
        assert pixels(page, FEATURE) > 10


def test_a_base_map_is_drawn_and_credited(browser: Browser) -> None:
    with gateway() as other:
        flags = ["--base-map", other.url + "/red/{z}/{x}/{y}", "--base-map-credit", "© Red"]
        with quadrat("serve", "--sample", *flags) as node, visit(browser, node.url, also=other.url) as page:
            # A canvas with another origin's images cannot be read, so one pixel is photographed.
            drawn = page.screenshot(clip={"x": 520, "y": 80, "width": 1, "height": 1})
            expect(page.locator(".credit")).to_contain_text("© Red")
            page.goto("about:blank")
            page.set_content('<body style="background: red">')
            assert drawn == page.screenshot(clip={"x": 9, "y": 9, "width": 1, "height": 1})
