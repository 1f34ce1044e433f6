"""Pages on disk, opened in a real browser that notes every fault and every request."""

from contextlib import contextmanager

import pytest

from benchmarks.browser import chromium, find_chromium

PHONE = {"width": 360, "height": 740}


@contextmanager
def browser_or_skip():
    if not find_chromium():
        pytest.skip("Chromium is not on the PATH")
    with chromium() as browser:
        yield browser


@contextmanager
def opened(browser, path, **options):
    """On leaving, the page must have logged nothing, shown no dialog and fetched only files."""
    faults = []
    with browser.new_context(offline=True, **options) as context:
        page = context.new_page()
        page.set_default_timeout(20_000)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda one: one.url.startswith("file:") or faults.append(one.url))
        page.goto(path.resolve().as_uri())
        yield page
    assert faults == []


def words(page, selector):
    """What a reader sees there."""
    return " ".join(page.locator(selector).first.inner_text().split())


def column(page, table, number):
    cells = page.locator(f"{table} tbody tr > :nth-child({number})")
    return [" ".join(text.split()) for text in cells.all_inner_texts()]
