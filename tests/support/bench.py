"""A lathe that cuts and breaks its tool when told to, wired to a daemon through the NI stand-in."""

import numpy as np

from tests.support import nidaq
from tests.support.daemon import Daemon

CUT = {"feed_mm_rev": 0.26, "speed_m_min": 150, "depth_mm": 1.0, "diameter_mm": 100}
CUT_N, ZERO_N, CHIP_N = np.array([700.0, 240.0, 290.0]), np.array([30.0, -20.0, 10.0]), 250.0
# The signal, in seconds: idling, an entry, a steady cut, a chipped edge, an exit, and idling.
IDLE, ENTRY, STEADY, CHIPPED = (0.0, 0.3), (0.3, 0.4), (0.4, 0.6), (0.6, 0.8)
EXIT, LIFTED = (0.8, 0.9), (0.9, 1.2)


class Bench:
    """It starts idling. `rows` are the forces in volts and the temperatures, and may be edited."""

    def __init__(self, folder, rate_hz=5120):
        self.folder, self.rate_hz = folder, rate_hz
        t = np.arange(round(LIFTED[1] * rate_hz)) / rate_hz
        forces = CUT_N + np.outer(t >= CHIPPED[0], [0, 0, CHIP_N])
        forces *= np.interp(t, [*ENTRY, *EXIT], [0, 1, 1, 0])[:, None]
        forces += np.random.default_rng(1).normal(0, 1, forces.shape) * (0.5 + 0.01 * forces)
        warm = np.random.default_rng(2).normal([40, 30], 0.1, (len(t), 2))
        self.chassis = nidaq.Chassis(folder, np.hstack([forces + ZERO_N, warm]))
        self.rows = np.memmap(self.chassis.folder / "signal", float, shape=(len(t), 5))
        self.settings = {"sources": [nidaq.source(rate_hz)], "stop": nidaq.STOP, "cut": CUT}
        self.play(IDLE)

    def daemon(self, broker, env=None, prelude="", **settings):
        env = self.chassis.env | (env or {})
        return Daemon(self.folder, broker, self.settings | settings, env, prelude)

    def play(self, stretch_s):
        """Go on, or back, to that stretch, and repeat it."""
        control = self.chassis.control
        first, last = (round(seconds * self.rate_hz) for seconds in stretch_s)
        if last > control.loop_to:
            control.loop_to, control.loop_from = last, first
        else:
            control.loop_from, control.loop_to = first, last

    def cut(self, heard):
        """Idle until the daemon has its zero, then cut until it is watching for a breakage."""
        self.play(IDLE)
        heard.wait("health", after=heard.mark(), monitoring=True)
        heard.wait("telemetry", after=heard.mark(), detection="idle")
        self.play(STEADY)
        heard.wait("telemetry", after=heard.mark(), detection="watching")

    def chip(self):
        self.play(CHIPPED)

    def lift(self, heard):
        """Take the chipped tool out of the work."""
        self.play(LIFTED)
        heard.wait("telemetry", after=heard.mark(), cutting=False)

    def stop_levels(self):
        return [write.stop for write in self.chassis.writes()]

    def stopped(self):
        return self.stop_levels()[-1:] == [True]
