"""Drive the page of `darkfringe explore` in a real browser. The benchmark uses this too."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

PATIENCE_MS = 60_000  # only so that a hang ends; a first observation compiles the simulation
_BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@contextmanager
def served(folder, *arguments, command=(sys.executable, "-m", "darkfringe")):
    """Start the command in `folder`, where it also keeps its uploads, and yield its address."""
    words = [*command, "explore", "--no-browser", *map(str, arguments)]
    environment = os.environ | {"XDG_DATA_HOME": str(folder / "data_home")}
    server = subprocess.Popen(words, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
    try:
        yield re.search(r"http://\S+", server.stdout.readline())[0]
    finally:
        server.terminate()
        server.communicate()


@contextmanager
def opened(address, width=1280):
    """Yield the page once it shows numbers. It lists its `requests` and its script's `faults`."""
    found = [path for path in map(shutil.which, _BROWSERS) if path]
    assert found, f"install one of {', '.join(_BROWSERS)}"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found[0])
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.set_default_timeout(PATIENCE_MS)
        page.requests = []
        page.faults = []
        page.on("request", lambda request: page.requests.append(request))
        page.on("pageerror", lambda error: page.faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and page.faults.append(line.text))
        page.goto(address)
        page.wait_for_selector(".number")
        page.wait_for_selector("#budget .bars")
        yield page
        browser.close()


def control(page, key):
    return page.locator(f'[data-key="{key}"]')


def type_into(page, key, text):
    box = control(page, key).get_by_role("textbox")
    box.fill(text)
    box.press("Enter")


def numbers(page):
    """The headline's numbers, by their labels."""
    cards = page.locator(".number").all_inner_texts()
    return dict(card.splitlines()[:2] for card in cards)


@contextmanager
def until_the_numbers_change(page):
    before = page.inner_text("#numbers")
    yield
    page.wait_for_function(
        "before => document.getElementById('numbers').innerText !== before", arg=before
    )


def download(page, button, folder):
    with page.expect_download() as arrival:
        page.get_by_role("button", name=button).click()
    path = folder / arrival.value.suggested_filename
    arrival.value.save_as(path)
    return path
