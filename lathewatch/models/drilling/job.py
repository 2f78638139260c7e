"""A drilling job: the structure, the drill, the cut, and the speeds that the machine offers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from lathewatch.schema import Problem, Section

MAX_MODES = 50
_MAX_RPM = 500_000

_Rpm = Annotated[float, Meta(ge=1, le=_MAX_RPM)]
_Hz = Annotated[float, Meta(ge=0, le=1e6)] | None


class Mode(Section, frozen=True, kw_only=True):
    """One mode of the compliance between tool and work, along the drill's axis."""

    frequency_hz: Annotated[float, Meta(ge=0.1, le=1e6, description="The natural frequency.")]
    damping_ratio: Annotated[
        float, Meta(ge=1e-5, le=1, description="As a fraction of critical damping, not per cent.")
    ]
    stiffness_n_um: Annotated[float, Meta(ge=1e-9, le=1e9, description="The modal stiffness.")]


class ResponseFile(Section, frozen=True, kw_only=True):
    """A measured frequency response, as a text table or UFF 58."""

    file: Annotated[str, Meta(min_length=1, description="Its path, relative to the job file.")]
    unit: Annotated[
        str | None, Meta(description="Such as m/N, (m/s)/N or g/N, in place of the file's own.")
    ] = None
    record: Annotated[
        Annotated[int, Meta(ge=1)] | None,
        Meta(description="Which response of a UFF file that holds several, from 1."),
    ] = None
    min_hz: Annotated[_Hz, Meta(description="Ignore lower lines; found if left out.")] = None
    max_hz: Annotated[_Hz, Meta(description="Ignore higher lines.")] = None

    def problems(self) -> Iterator[Problem]:
        if self.max_hz is not None and (self.min_hz or 0) >= self.max_hz:
            yield "max_hz", f"got {self.max_hz:g}; it must be above min_hz ({self.min_hz or 0:g})"


class Structure(Section, frozen=True, kw_only=True):
    """Modes or a measured response. Neither, when Python passes the response to `predict`."""

    modes: Annotated[
        tuple[Mode, ...], Meta(max_length=MAX_MODES, description="Their compliances add up.")
    ] = ()
    response: Annotated[ResponseFile | None, Meta(description="A tap test.")] = None

    def problems(self) -> Iterator[Problem]:
        if self.modes and self.response:
            yield "response", "give either this or modes, not both"


class Drill(Section, frozen=True, kw_only=True):
    """The drill."""

    diameter_mm: Annotated[float, Meta(ge=0.01, le=2000, description="Its diameter.")]
    flutes: Annotated[int, Meta(ge=1, le=64, description="Its cutting lips, evenly spaced.")] = 2


class Cut(Section, frozen=True, kw_only=True):
    """The cut."""

    pilot_diameter_mm: Annotated[
        float, Meta(ge=0, description="The hole that is already there; 0 in solid metal.")
    ] = 0.0
    spindle_rpm: Annotated[_Rpm, Meta(description="The spindle speed.")]
    cutting_stiffness_n_mm2: Annotated[
        float, Meta(ge=1e-3, le=1e6, description="Kc: thrust ÷ (width of cut × feed per flute).")
    ]
    overlap: Annotated[
        float, Meta(ge=0, le=1, description="μ, the share of one lip's surface that the next cuts.")
    ] = 1.0


class Machine(Section, frozen=True, kw_only=True):
    """The speeds that may be suggested."""

    min_rpm: Annotated[
        _Rpm | None, Meta(description="The lowest; a quarter of the job's by default.")
    ] = None
    max_rpm: Annotated[
        _Rpm | None, Meta(description="The highest; three times the job's by default.")
    ] = None
    speeds_rpm: Annotated[
        tuple[_Rpm, ...],
        Meta(max_length=500, description="The fixed speeds of a geared or belted spindle."),
    ] = ()

    def problems(self) -> Iterator[Problem]:
        if self.min_rpm and self.max_rpm and self.min_rpm >= self.max_rpm:
            yield "min_rpm", f"got {self.min_rpm:g}; it must be below max_rpm ({self.max_rpm:g})"
        if self.speeds_rpm and (self.min_rpm or self.max_rpm):
            yield "speeds_rpm", "give either this or min_rpm and max_rpm, not both"


class DrillingJob(Section, frozen=True, kw_only=True):
    """One hole."""

    structure: Annotated[Structure, Meta(description="How the machine yields.")] = Structure()
    drill: Annotated[Drill, Meta(description="The drill.")]
    cut: Annotated[Cut, Meta(description="The cut.")]
    machine: Annotated[Machine, Meta(description="The speeds on offer.")] = Machine()

    def problems(self) -> Iterator[Problem]:
        pilot, diameter = self.cut.pilot_diameter_mm, self.drill.diameter_mm
        if pilot >= diameter:
            yield (
                "cut.pilot_diameter_mm",
                f"got {pilot:g}; it must be below drill.diameter_mm ({diameter:g})",
            )
        rpm, machine = self.cut.spindle_rpm, self.machine
        if not (machine.min_rpm or rpm) <= rpm <= (machine.max_rpm or rpm):
            yield "cut.spindle_rpm", f"got {rpm:g}; it is outside machine.min_rpm to max_rpm"

    @property
    def width_mm(self) -> float:
        """The width of cut: the drill's diameter less the pilot hole's."""
        return self.drill.diameter_mm - self.cut.pilot_diameter_mm

    @property
    def rpm_range(self) -> tuple[float, float]:
        """The lowest and highest speed to consider."""
        rpm, machine = self.cut.spindle_rpm, self.machine
        if machine.speeds_rpm:
            return min(rpm, *machine.speeds_rpm), max(rpm, *machine.speeds_rpm)
        return machine.min_rpm or max(rpm / 4, 1), machine.max_rpm or min(3 * rpm, _MAX_RPM)
