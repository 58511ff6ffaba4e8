"""The top of the page that `make demo` leaves. It needs Chromium on the path."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

if __name__ == "__main__":
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(Path("build/demo/report.html").resolve().as_uri())
        page.locator("body[data-ready=charts]").wait_for()
        page.mouse.move(470, 420)
        page.screenshot(path=sys.argv[1])
