"""A Mosquitto with a scripted lathe on it, dashboards, and a real browser."""

import asyncio
import json
import threading
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from lathewatch.config.mqtt import Mqtt
from lathewatch.dashboard import Access, serve
from tests.support.mosquitto import PATIENCE_S, Mosquitto, wait_until
from tests.support.plant import ScriptedLathe, launch_chromium

expect.set_options(timeout=1000 * PATIENCE_S)


class Shop:
    """Lathes that keep beating, and answer each command with `answer` unless that is None."""

    def __init__(self, broker, stack):
        self.broker, self.stack = broker, stack
        self.beating, self.commands, self.answer = {}, [], (True, "done")
        self._client = broker.listen("lathewatch/+/command").client
        self._client.on_message = self._on_command
        self._ended = threading.Event()
        beat = threading.Thread(target=self._beat)
        beat.start()
        stack.callback(beat.join)
        stack.callback(self._ended.set)

    def lathe(self, machine="lathe-1", name=None, **options):
        lathe = ScriptedLathe(machine, self._client.publish, **options)
        lathe.say("status", online=True, name=name, stop_mode="shadow", accepts_commands=True)
        self.beating[machine] = lathe
        return lathe

    def dashboard(self, **access):
        return self.stack.enter_context(self.serving(**access))

    @contextmanager
    def serving(self, port=0, **access):
        """A dashboard on a thread of this process, which starts far sooner than a program."""
        urls, stopping = [], threading.Event()

        async def run():
            async with serve(Mqtt(port=self.broker.port), Access(**access), port) as url:
                urls.append(url)
                await asyncio.to_thread(stopping.wait)

        thread = threading.Thread(target=lambda: asyncio.run(run()))
        thread.start()
        try:
            yield wait_until(lambda: urls, "the dashboard")[0]
        finally:
            stopping.set()
            thread.join()

    def _beat(self):
        while not self._ended.wait(0.1):
            for lathe in list(self.beating.values()):
                lathe.health()
                lathe.tick()

    def _on_command(self, _, __, message):
        command = json.loads(message.payload)
        name = command.pop("id")
        self.commands.append({key: value for key, value in command.items() if value is not None})
        if self.answer:
            ok, text = self.answer
            lathe = self.beating[message.topic.split("/")[1]]
            lathe.say("reply", id="another's", command="reset", ok=True, message="not yours")
            lathe.say("reply", id=name, command=command["command"], ok=ok, message=text)


@pytest.fixture
def shop(tmp_path):
    with Mosquitto(tmp_path) as broker, ExitStack() as stack:
        yield Shop(broker, stack)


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
