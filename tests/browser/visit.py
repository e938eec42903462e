"""A browser tab that notes whatever no page may do, and what tests do with its map."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from playwright.sync_api import Browser, Page, expect

# Only a failure takes this long. A busy machine may need much of it.
PATIENCE_MS = 60_000

DESKTOP = {"viewport": {"width": 1000, "height": 600}}
PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}

COUNT_PIXELS = """(canvas, [red, green, blue]) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((_, at) => at % 4 === 0 && data[at] === red && data[at + 1] === green
        && data[at + 2] === blue).length;
}"""


@contextmanager
def visit(
    browser: Browser, url: str, device: dict[str, Any] = DESKTOP, also: str = "", refusals: int = 0
) -> Iterator[Page]:
    """Fails on an error, a dialog, or a request to an origin other than the URL's and `also`.

    `refusals` is how many requests the test provokes a 400 for, each of which Chromium logs.
    """
    origins = tuple(f"{origin}/" for origin in ("/".join(url.split("/")[:3]), also) if origin)
    faults: list[str] = []
    with browser.new_context(**device) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: faults.append(f"a dialog: {dialog.message}"))
        page.on("request", lambda sent: None if sent.url.startswith(origins) else faults.append(sent.url))
        page.goto(url)
        settle(page)
        yield page
    assert len(faults) == refusals and all("status of 400" in fault for fault in faults), faults


def settle(page: Page) -> None:
    """Waits until the map, if there is one, is drawn and nothing is on its way."""
    page.wait_for_load_state()
    expect(page.locator("#map:not([aria-busy]), [aria-busy=true]")).to_have_count(0)


def pixels(page: Page, colour: str) -> int:
    """How many of the map's pixels have exactly this colour."""
    settle(page)
    return int(page.locator("#map canvas").evaluate(COUNT_PIXELS, list(bytes.fromhex(colour))))


def drag(page: Page, selector: str, east: int, south: int) -> None:
    page.hover(selector)
    box = page.locator(selector).bounding_box()
    assert box
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + east, box["y"] + box["height"] / 2 + south, steps=3)
    page.mouse.up()
