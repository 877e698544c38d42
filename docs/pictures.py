"""Make the README's pictures: screenshots of the pages that the commands write for simulated records."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from afsep.cli import main

METHODS = "auto,wabs+clean-up,wabs,stc,abs,lcagl,cagl,ica"
VIEW = {"width": 1180, "height": 710}
PAGES = {"report": ("simulated-0/report.html", "main"), "comparison": ("report.html", "#known")}  # and the top element

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    assert main(["demo", "--out", f"{folder}/report"]) == 0
    assert main(["compare", "methods", "--methods", METHODS, "--limit", "12", "--out", f"{folder}/comparison"]) == 0
    tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(viewport=VIEW)
    for name, (page, top) in PAGES.items():
        tab.goto(Path(folder, name, page).as_uri())
        tab.locator(top).evaluate("element => element.scrollIntoView()")
        tab.screenshot(path=Path(__file__).with_name(f"{name}.png"))
