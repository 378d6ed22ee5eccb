"""Headless Chromium."""

import shutil

import pytest

FLAGS = "--disable-gpu --enable-unsafe-swiftshader --disable-quic --disable-background-networking"


@pytest.fixture
def page():
    api = pytest.importorskip("playwright.sync_api")
    if not (program := next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)):
        pytest.skip("needs chromium on the PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS.split())
        page = browser.new_page(viewport={"width": 800, "height": 600})
        page.set_default_timeout(90_000)
        yield page
        browser.close()
