"""The bounds that only a very long outage or backlog reaches."""

import asyncio
import time
from collections import Counter

import numpy as np
from msgspec.structs import replace

from lathewatch.daemon import outbox as limits
from lathewatch.daemon.intake import Intake
from lathewatch.daemon.outbox import Outbox
from lathewatch.events import Alarm, CutEnded, Guidance, Health, Status, Telemetry
from lathewatch.samples import FORCES, Block
from tests.support.signals import only, run, simulated

STATUS = Status(machine="m", t=0.0, time=None, seq=0, origin="live", online=True)


def one_of_each():
    events = run(simulated("breakage", rate_hz=2000))
    return {kind: only(events, kind)[-1] for kind in (Alarm, CutEnded, Guidance, Health, Telemetry)}


def drained(outbox):
    async def send(take, sent):
        while True:
            sent.append(await take())
            outbox.sent(sent[-1])

    async def both():
        sent = []
        tasks = [asyncio.create_task(send(t, sent)) for t in (outbox.next_event, outbox.next_alarm)]
        await asyncio.sleep(0.01)
        for task in tasks:
            task.cancel()
        return sent

    return asyncio.run(both())


def test_a_long_outage_drops_the_oldest_and_counts_them():
    sample, left, counters = one_of_each(), [], Counter()
    outbox = Outbox(left.append, counters)
    for seq in range(limits.MOST_ALARMS + 5):
        for kind in (Telemetry, Health, CutEnded, Alarm):
            outbox.put(replace(sample[kind], seq=seq))
    assert [alarm.seq for alarm in left] == list(range(5))
    assert (counters["alarms_dropped"], counters["telemetry_dropped"]) == (5, seq + 1)
    assert counters["events_dropped"] == seq + 1 - limits.MOST_EVENTS
    outbox.connected(STATUS)
    sent = drained(outbox)
    alarms, rest = sent[: limits.MOST_ALARMS], sent[limits.MOST_ALARMS :]
    assert [alarm.seq for alarm in alarms] == list(range(5, seq + 1))
    assert [type(event) for event in rest] == [Health, Status, *[CutEnded] * limits.MOST_EVENTS]
    assert rest[0].seq == rest[-1].seq == seq


def test_stale_telemetry_health_and_advice_are_never_sent(monkeypatch):
    sample, counters, now = one_of_each(), Counter(), time.monotonic
    outbox = Outbox(print, counters)
    outbox.connected(STATUS)
    for event in sample.values():
        if not isinstance(event, Alarm):
            outbox.put(event)
    monkeypatch.setattr(time, "monotonic", lambda: now() + 4000)
    fresh = replace(sample[Health], monitoring=False)
    outbox.put(fresh)
    assert drained(outbox) == [STATUS, sample[CutEnded], fresh]
    assert counters == {"telemetry_dropped": 1}


def test_a_backlog_is_bounded_and_comes_joined_but_never_across_a_gap():
    def block(number):
        values = np.arange(500.0) + 500 * number
        return Block(dict.fromkeys(FORCES, values), 50_000.0, 500 * number)

    async def pile_up():
        intake, taken = Intake(), []
        for number in range(3000):
            if number != 2990:
                intake.put(block(number))
        pumping = asyncio.create_task(intake.pump(lambda block, _: taken.append(block)))
        while intake:  # noqa: ASYNC110
            await asyncio.sleep(0)
        pumping.cancel()
        return intake, taken

    intake, taken = asyncio.run(pile_up())
    assert [fault.code for fault in intake.faults()] == ["backlog"]
    assert sum(map(len, taken)) == 500 * (2999 - intake.dropped) < 1_000_000
    assert len(taken) < 100
    assert taken[-1].end == 1_500_000
    for one in taken:
        assert (one.values["main_force"] == np.arange(one.start, one.end)).all()
