"""Small parts of ramps and plateaus, which share nothing with the simulator."""

import numpy as np

from lathewatch.commands import References, Reset
from lathewatch.events import PartEnded
from lathewatch.samples import FORCES, Block
from tests.support.signals import monitor_with, only, raised

RATE_HZ = 1000
# A cut is its tool, its seconds and its main force.
PROGRAM = ((1, 1.5, 900), (1, 1.0, 900), (2, 1.2, 200), (3, 0.8, 500))


def part_forces(cuts=PROGRAM, pause_s=0.0, shape=None, thrust=1.0):
    """Forces, and the tool as a control names it. `shape` changes a cut, given its index."""
    pieces, tools, last = [], [], None
    for index, (tool, seconds, main_n) in enumerate(cuts):
        air = round(RATE_HZ * (0.4 + (0.8 + pause_s) * (tool != last)))
        t = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
        load = main_n * np.interp(t, [0, 0.04, seconds - 0.03, seconds], [0, 1, 1, 0])
        cut = np.outer([1, 0.45 * thrust, 0.25 * thrust], load)
        cut = shape(index, t, cut) if shape else cut
        pieces += [np.zeros((3, air)), cut, np.zeros((3, 300))]
        tools.append(np.full(air + cut.shape[1] + 300, float(tool)))
        last = tool
    return np.hstack(pieces), np.concatenate(tools)


class Lathe:
    """Makes parts, each with its own hardness and noise, on one monitor."""

    def __init__(self, load=False, taught=5, state=None, rate_hz=100):
        self.monitor, self.load, self.rate_hz = monitor_with(state=state), load, rate_hz
        self.done = self.number = 0
        self.events = [event for _ in range(taught) for event in self.make()]

    def block(self, program=7, **changes):
        self.number += 1
        forces, tools = part_forces(**changes)
        forces, tools = (it[..., : len(tools) // 100 * 100] for it in (forces, tools))
        random = np.random.default_rng(self.number)
        forces = forces * random.uniform(0.96, 1.04) * random.normal(1, 0.015, forces.shape)
        forces += random.normal(0, 1, forces.shape)
        values = dict(zip(FORCES, forces, strict=True)) | {"tool": tools}
        each = RATE_HZ // self.rate_hz if self.load else 1
        if self.load:  # in kilowatts, on the spindle's friction
            values = {
                "load": 0.4 + forces[0].reshape(-1, each).mean(axis=1) / 300,
                "tool": tools[::each],
            }
        values |= {
            "part": 0 * values["tool"] + self.number,
            "program": 0 * values["tool"] + program,
        }
        block = Block(values, RATE_HZ / each, self.done)
        self.done = block.end
        return block

    def make(self, **changes):
        return self.monitor.feed(self.block(**changes))

    def judged(self, **changes):
        """A part's alarms up to the first cut of the next, a good part, and its end."""
        events = self.make(**changes)
        following = self.block(thrust=changes.get("thrust", 1.0))
        split = round(following.rate_hz)
        events += self.monitor.feed(following.part(0, split))
        self.monitor.command(Reset())
        assert not raised(self.monitor.feed(following.part(split, len(following))))
        return raised(events), only(events, PartEnded)[-1]

    def ask(self, **keys):
        return self.monitor.command(References(**keys))[-1]


def in_cut(index, change):
    return lambda at, t, cut: change(t, cut) if at == index else cut


def gone(*indices):
    return lambda at, t, cut: cut * (at not in indices)


def slowed(share, from_s=0.3):
    """A feed override: the force follows the feed, and the time its inverse."""

    def change(t, cut):
        pace = np.interp(np.arange(8000) / RATE_HZ, [from_s, from_s + 0.06], [1, share])
        place = np.cumsum(pace) / RATE_HZ
        pace, place = pace[place < t[-1]], place[place < t[-1]]
        return np.array([np.interp(place, t, row) for row in cut]) * pace ** np.array(
            [[0.8], [0.5], [0.5]]
        )

    return change


def held(t, cut):
    resumed = np.hstack([cut[:, :600], np.repeat(cut[:, 600:601], 3000, axis=1), cut[:, 600:]])
    return resumed * np.interp(np.arange(resumed.shape[1]), [600, 660, 3540, 3600], [1, 0, 0, 1])


def jump(index, at_s):
    return in_cut(index, lambda t, cut: cut * (1 + 0.6 * (t > at_s) * np.array([[0], [1], [1]])))
