"""Take the README's picture from the dashboard that `make run` wrote. It needs `chromium` on the path."""

import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]

with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1400, "height": 1100}, offline=True)
    page.goto((ROOT / "out/dashboard/index.html").as_uri())
    due = page.locator("#due").bounding_box()
    shot = page.screenshot(
        full_page=True, clip={"x": 0, "y": 0, "width": 1400, "height": due["y"] + due["height"] + 12}
    )
Image.open(io.BytesIO(shot)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(ROOT / "docs/dashboard.png")
