"""Make docs/images/report.png: the top of the demo's report, beside one of its segments.

cropshare demo --out DIR && python -m benchmarks.readme_picture DIR
"""

import io
import sys
from pathlib import Path

from PIL import Image

from benchmarks.browser import chromium

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "report.png"
_WIDTH = 1040


def make_picture(demo: Path) -> Image.Image:
    with chromium() as browser:
        page = browser.new_page(viewport={"width": _WIDTH, "height": 800})
        page.goto((demo / "report.html").resolve().as_uri())

        def strip(first: str, last: str) -> Image.Image:
            start, end = (page.locator(one).first.bounding_box() for one in (first, last))
            assert start and end
            whole = Image.open(io.BytesIO(page.screenshot(full_page=True)))
            return whole.crop((0, start["y"], _WIDTH, end["y"] + end["height"] + 12))

        top = strip(".simulated", "#counties .legend")
        segment = strip(".segment.shown", ".segment.shown")
    picture = Image.new("RGB", (2 * _WIDTH, max(top.height, segment.height + 30)), "white")
    picture.paste(top)
    picture.paste(segment, (_WIDTH, 30))
    return picture


if __name__ == "__main__":
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    picture = make_picture(Path(sys.argv[1]))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(PICTURE, optimize=True)
    print(f"{PICTURE.name}: {PICTURE.stat().st_size / 1e3:.0f} kB")
