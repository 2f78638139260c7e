"""A Mosquitto with a scripted lathe on it, dashboards, and a real browser."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.mosquitto import PATIENCE_S, Mosquitto
from tests.support.plant import launch_chromium
from tests.support.shop import Shop

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture
def shop(tmp_path):
    with Mosquitto(tmp_path) as broker, Shop(broker) as shop:
        yield shop


# Not for the session: while playwright runs, `asyncio.run` fails in this thread.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture
def page(browser):
    """A page that must throw nothing, break no rule of its policy, and fetch from nowhere else."""
    trouble = []
    with browser.new_context(viewport={"width": 1280, "height": 900}, has_touch=True) as context:
        context.set_default_timeout(1000 * PATIENCE_S)
        page = context.new_page()
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on(
            "console", lambda line: "Security Policy" in line.text and trouble.append(line.text)
        )
        page.on("request", lambda asked: "//127.0.0.1:" in asked.url or trouble.append(asked.url))
        yield page
    assert trouble == []
