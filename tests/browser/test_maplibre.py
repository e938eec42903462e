"""The style and the dataset's tiles, drawn by MapLibre GL JS from the `maplibre` package."""

from importlib.util import find_spec
from pathlib import Path

import pytest
from playwright.sync_api import Browser

from stage import Node, gateway
from visit import DESKTOP, PATIENCE_MS

# Gives the errors, the layers that have something on the screen, and how many pixels are not bare land.
DRAW = """async ([style, center, zoom]) => {
    const errors = [];
    const options = { container: "map", style, center, zoom, attributionControl: false };
    const map = new maplibregl.Map({ ...options, canvasContextAttributes: { preserveDrawingBuffer: true } });
    map.on("error", ({ error }) => errors.push(error.message));
    await Promise.race([map.once("idle"), map.once("error")]);
    const { width, height } = map.getCanvas();
    const context = new OffscreenCanvas(width, height).getContext("2d");
    context.drawImage(map.getCanvas(), 0, 0);
    const pixels = new Uint32Array(context.getImageData(0, 0, width, height).data.buffer);
    const land = new Uint32Array(Uint8Array.of(0xf3, 0xf1, 0xea, 0xff).buffer)[0];
    const layers = [...new Set(map.queryRenderedFeatures().map((feature) => feature.layer.id))];
    return { errors, layers, inked: pixels.filter((pixel) => pixel !== land).length };
}"""


def draw(
    browser: Browser, url: str, centre: list[float], zoom: int, screenshot: Path
) -> tuple[set[str], int]:
    """The layers that are on the screen, and how many pixels they cover. Fails on any error."""
    package = find_spec("maplibre")
    assert package and package.origin
    complaints: list[str] = []
    with gateway() as site, browser.new_context(**DESKTOP) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("console", lambda it: complaints.append(it.text) if it.type == "error" else None)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        # Another origin than the server's, as a user's own page would be.
        page.goto(f"{site.url}/blank")
        page.add_script_tag(path=Path(package.origin).parent / "srcjs" / "maplibre-gl.js")
        drawn = page.evaluate(DRAW, [f"{url}/style.json", centre, zoom])
        page.screenshot(path=screenshot)
    assert drawn["errors"] + complaints == []
    return set(drawn["layers"]), drawn["inked"]


@pytest.mark.parametrize(
    ("zoom", "expected", "min_pixels"),
    [
        (3, {"main-road", "water"}, 2),
        (9, {"main-road", "water", "park", "town"}, 100),
        (15, {"main-road", "street", "water", "park", "building"}, 100_000),
    ],
)
def test_maplibre_draws_the_style(
    browser: Browser, town: Node, tmp_path: Path, zoom: int, expected: set[str], min_pixels: int
) -> None:
    layers, pixels = draw(browser, town.url, [10, 50], zoom, tmp_path / "map.png")
    assert layers >= expected and min_pixels <= pixels < 1000 * 600, (layers, pixels)
