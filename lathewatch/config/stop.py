"""The stop output: a line for the machine's feed-hold input. It is not a safety function."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from msgspec import Meta

from lathewatch.config.sources import AnySource, DeviceName, SerialSource
from lathewatch.schema import Problem, Section

_NI_LINE = r"/?[\w-]+/port\d+/line\d+"


class Stop(Section, frozen=True, kw_only=True):
    """The output that alarms set, and the heartbeat beside it."""

    mode: Annotated[
        Literal["shadow", "armed"],
        Meta(description="In shadow mode alarms are raised and no line is touched."),
    ] = "shadow"
    driver: Annotated[
        Literal["nidaqmx", "serial"] | None, Meta(description="What the lines belong to.")
    ] = None
    port: Annotated[DeviceName | None, Meta(description="For `serial`: the port.")] = None
    line: Annotated[
        DeviceName | None, Meta(description="rts, dtr, or an NI line like cDAQ1Mod3/port0/line0.")
    ] = None
    active: Annotated[
        Literal["high", "low"],
        Meta(description="The level that means stop. For RTS and DTR, high is asserted."),
    ] = "high"
    heartbeat_line: Annotated[
        DeviceName | None, Meta(description="A second line, which keeps changing level.")
    ] = None
    heartbeat_s: Annotated[
        float, Meta(ge=0.1, le=10, description="The time between its changes.")
    ] = 0.5
    heartbeat_while: Annotated[
        Literal["monitoring", "running"],
        Meta(description="With `monitoring` it also halts while a breakage would not be seen."),
    ] = "monitoring"

    def problems(self) -> Iterator[Problem]:
        if self.driver is None:
            if self.mode == "armed" or self.line or self.port or self.heartbeat_line:
                yield "driver", "missing; give nidaqmx or serial"
            return
        serial = self.driver == "serial"
        if serial and self.port is None:
            yield "port", "missing; give the serial port whose line is wired"
        elif self.port and not serial:
            yield "port", "only the serial driver uses it; remove it"
        wanted = "rts or dtr" if serial else "one NI line, like cDAQ1Mod3/port0/line0"
        if self.line is None:
            yield "line", f"missing; give {wanted}"
        for key, line in {"line": self.line, "heartbeat_line": self.heartbeat_line}.items():
            if line and not re.fullmatch("rts|dtr" if serial else _NI_LINE, line, re.IGNORECASE):
                yield key, f"got {line!r}; it must be {wanted}"
        if self.line and self.line.lower() == (self.heartbeat_line or "").lower():
            yield "heartbeat_line", "it is the stop line too; give it its own"


def stop_problems(stop: Stop, sources: Sequence[AnySource]) -> Iterator[Problem]:
    """What is wrong between the stop output and the sources."""
    if any(isinstance(source, SerialSource) and source.port == stop.port for source in sources):
        yield (
            "stop.port",
            "a source reads this port, and would move RTS and DTR each time that it reconnects;"
            " give the stop output an adapter of its own",
        )
