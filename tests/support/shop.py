"""Scripted lathes on a broker, and dashboards that show them. Leaving stops them all."""

import asyncio
import json
import threading
from contextlib import ExitStack, contextmanager

from lathewatch.config.mqtt import Mqtt
from lathewatch.dashboard import Access, serve
from tests.support.mosquitto import wait_until
from tests.support.plant import ScriptedLathe


class Shop(ExitStack):
    """Lathes that keep beating, and answer each command with `answer` unless that is None."""

    def __init__(self, broker):
        super().__init__()
        self.broker = broker
        self.beating, self.commands, self.answer = {}, [], (True, "done")
        self._client = broker.listen("lathewatch/+/command").client
        self._client.on_message = self._on_command
        self._ended = threading.Event()
        beat = threading.Thread(target=self._beat)
        beat.start()
        self.callback(beat.join)
        self.callback(self._ended.set)

    def lathe(self, machine="lathe-1", name=None, **options):
        lathe = ScriptedLathe(machine, self._client.publish, **options)
        lathe.say("status", online=True, name=name, stop_mode="shadow", accepts_commands=True)
        self.beating[machine] = lathe
        return lathe

    def dashboard(self, **access):
        return self.enter_context(self.serving(**access))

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
