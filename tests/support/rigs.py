"""Whole installations for a real daemon: each plays the "breakage" scenario under our control."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from tests.support import nidaq
from tests.support.instruments import Di2008, Gsv8, LineSender, ModemLines, Socket, scenario_rows

KINDS = ("nidaqmx", "lines", "gsv8")
IDLE_S, STEADY_CUT_S, TO_THE_END_S, ALL_S = (0.0, 0.8), (2.0, 3.5), (6.5, 7.0), (0.0, 7.0)
CUT = {"feed_mm_rev": 0.26, "speed_m_min": 150, "depth_mm": 1.0, "diameter_mm": 100}


@dataclass
class Rig:
    """`forces` and `temperatures` can `pull`, `plug`, `mute` and `unmute`, or be None."""

    settings: dict
    env: dict
    forces: object
    temperatures: object
    loop: object  # takes the stretch, in seconds, that the signal should go on to and repeat
    stop_levels: object  # gives (level, monotonic time) for each write of the stop line


@contextmanager
def rig(kind, folder):
    """NI with its own thermocouples and output; or text lines; or a GSV-8 with a DI-2008."""
    rate_hz = 51_200 if kind == "nidaqmx" else 2000
    rows, _ = scenario_rows("breakage", rate_hz)
    with ExitStack() as held:
        if kind == "nidaqmx":
            made = _ni_rig(folder, rows, rate_hz)
        else:
            made = _serial_rig(kind, folder, rows, rate_hz, held)
        made.settings["cut"] = CUT
        made.loop(IDLE_S)
        yield made


def _ni_rig(folder, rows, rate_hz):
    chassis = nidaq.Chassis(folder, rows)
    control = chassis.control

    def module(number):
        return SimpleNamespace(
            pull=lambda: control.absent.__setitem__(number, 1),
            plug=lambda: control.absent.__setitem__(number, 0),
            mute=lambda: setattr(control, "silent", 1 << number),
            unmute=lambda: setattr(control, "silent", 0),
        )

    def loop(stretch_s):
        control.loop_to = int(stretch_s[1] * rate_hz)
        control.loop_from = int(stretch_s[0] * rate_hz)

    return Rig(
        {"sources": [nidaq.source(rate_hz)], "stop": nidaq.STOP},
        chassis.env,
        module(nidaq.FORCES),
        module(nidaq.THERMOCOUPLES),
        loop,
        lambda: [(write.stop, write.at_s) for write in chassis.writes()],
    )


def _serial_rig(kind, folder, rows, rate_hz, held):
    forces = held.enter_context(
        (Gsv8 if kind == "gsv8" else LineSender)(folder / "forces", rows, rate_hz)
    )
    logger = None
    if kind == "gsv8":
        warm = np.random.default_rng(0).normal([40, 25], 0.1, (50, 2))
        logger = held.enter_context(Di2008(folder / "temperatures", warm))
    adapter, modem = held.enter_context(Socket(folder / "stop")), ModemLines(folder)
    stop = {"mode": "armed", "driver": "serial", "port": str(adapter.path), "line": "rts"}

    def loop(stretch_s):
        forces.loop = tuple(int(seconds * rate_hz) for seconds in stretch_s)

    settings = {"sources": [one.source() for one in (forces, logger) if one], "stop": stop}
    return Rig(settings, modem.env, forces, logger, loop, lambda: modem.levels(adapter, "rts"))
