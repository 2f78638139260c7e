"""A grinding job: physical quantities, or the linearised system given directly, never both."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta, structs

from lathewatch.schema import Problem, Section, SettingsError, suggest

_PHYSICAL = ("wheel", "work", "cut", "force")

_Rpm = Annotated[float, Meta(ge=0.01, le=1e6)]
_Damping = Annotated[float, Meta(ge=1e-5, le=2)]
_Delay = Annotated[float, Meta(ge=0.01, le=100_000)]
_Overlap = Annotated[
    float, Meta(ge=0, le=1, description="The share of the wheel that regrinds the last turn.")
]


class Work(Section, frozen=True, kw_only=True):
    """The workpiece, with one mode toward the wheel."""

    diameter_mm: Annotated[float, Meta(ge=0.01, le=1e4, description="The outside diameter.")]
    rpm: Annotated[_Rpm, Meta(description="The speed of rotation.")]
    frequency_hz: Annotated[float, Meta(ge=0.1, le=1e5, description="The natural frequency.")]
    damping_ratio: Annotated[_Damping, Meta(description="As a fraction of critical damping.")]
    stiffness_n_um: Annotated[float, Meta(ge=1e-3, le=1e6, description="The mode's stiffness.")]


class Wheel(Work, frozen=True, kw_only=True):
    """The wheel on its spindle, with one mode whose spring need not be linear."""

    max_rpm: Annotated[
        _Rpm | None,
        Meta(description="The wheel's rated speed. Without it no higher speed is suggested."),
    ] = None
    quadratic_per_mm: Annotated[
        float, Meta(ge=-1e9, le=1e9, description="β2 in the spring force k·(x + β2·x² + β3·x³).")
    ] = 0.0
    cubic_per_mm2: Annotated[
        float, Meta(ge=-1e12, le=1e12, description="β3 in the same spring force.")
    ] = 0.0


class Cut(Section, frozen=True, kw_only=True):
    """How the wheel meets the work."""

    infeed_mm: Annotated[float, Meta(ge=1e-6, le=100, description="The static infeed δs.")]
    overlap: _Overlap


class ForceLaw(Section, frozen=True, kw_only=True):
    """F = 2^(1−ε)·K·s^γ·(v2/v1)^(2ε−1)·Re^(1−ε)·δ^ε, in N with lengths in mm."""

    coefficient_n_mm: Annotated[float, Meta(ge=1e-3, le=1e10, description="K.")]
    exponent: Annotated[float, Meta(ge=0.1, le=2, description="ε, the exponent of the depth.")]
    edge_density_per_mm: Annotated[
        float, Meta(ge=1e-3, le=1e4, description="s, the density of cutting edges.")
    ] = 1.0
    density_exponent: Annotated[float, Meta(ge=0, le=2, description="γ, its exponent.")] = 0.0


class Dimensionless(Section, frozen=True, kw_only=True):
    """The linearised system, with time in radians of the wheel's natural vibration."""

    wheel_damping: Annotated[_Damping, Meta(description="ζ1, the wheel's damping ratio.")]
    work_damping: Annotated[_Damping, Meta(description="ζ2, the work's damping ratio.")]
    frequency_ratio: Annotated[
        float, Meta(ge=1e-3, le=1e3, description="ρ, the work's natural frequency ÷ the wheel's.")
    ]
    stiffness_ratio: Annotated[
        float, Meta(ge=1e-6, le=1e9, description="κ, the work's stiffness ÷ the wheel's.")
    ]
    wheel_stiffness: Annotated[
        float, Meta(ge=1e-4, le=1e4, description="β1, the wheel's stiffness loaded ÷ unloaded.")
    ] = 1.0
    gain: Annotated[
        float, Meta(ge=0, le=1e4, description="The cutting stiffness ÷ the wheel's stiffness.")
    ]
    overlap: _Overlap
    wheel_delay: Annotated[_Delay, Meta(description="τ1, one turn of the wheel.")]
    work_delay: Annotated[_Delay, Meta(description="τ2, one turn of the work.")]


class Axis(Section, frozen=True, kw_only=True):
    """One side of a stability chart. What is left out is chosen around the job's own value."""

    key: Annotated[str | None, Meta(description="The job key to vary, like wheel.rpm.")] = None
    min: Annotated[float | None, Meta(description="Its lowest value.")] = None
    max: Annotated[float | None, Meta(description="Its highest value.")] = None
    points: Annotated[int, Meta(ge=2, le=2000, description="How many values.")] = 200


class Chart(Section, frozen=True, kw_only=True):
    """The two parameters of a stability chart."""

    x: Annotated[Axis, Meta(description="Across; wheel speed or delay by default.")] = Axis()
    y: Annotated[Axis, Meta(description="Up; infeed or gain by default.")] = Axis()


class Simulation(Section, frozen=True, kw_only=True):
    """A time simulation that starts with a knock on the wheel and the work."""

    revolutions: Annotated[
        float | None,
        Meta(description="Turns of the work; by default 60, or more if they are short."),
    ] = None
    disturbance: Annotated[
        float, Meta(ge=1e-12, le=10, description="The knock's amplitude ÷ the depth of cut.")
    ] = 1e-3

    def problems(self) -> Iterator[Problem]:
        if self.revolutions is not None and self.revolutions < 1:
            yield "revolutions", f"got {self.revolutions:g}; it must be at least 1"


class GrindingJob(Section, frozen=True, kw_only=True):
    """Give `wheel`, `work`, `cut` and `force`, or else `dimensionless`."""

    wheel: Annotated[Wheel | None, Meta(description="The wheel and its spindle.")] = None
    work: Annotated[Work | None, Meta(description="The workpiece.")] = None
    cut: Annotated[Cut | None, Meta(description="Infeed and overlap.")] = None
    force: Annotated[ForceLaw | None, Meta(description="The normal force law.")] = None
    dimensionless: Annotated[Dimensionless | None, Meta(description="The linear system.")] = None
    chart: Annotated[Chart, Meta(description="What the stability chart varies.")] = Chart()
    simulation: Annotated[Simulation, Meta(description="The time simulation.")] = Simulation()

    def problems(self) -> Iterator[Problem]:
        missing = [name for name in _PHYSICAL if getattr(self, name) is None]
        if self.dimensionless is not None and len(missing) < len(_PHYSICAL):
            yield "dimensionless", "give either this or wheel, work, cut and force, not both"
        elif self.dimensionless is None and missing:
            yield ", ".join(missing), "missing; give wheel, work, cut and force, or dimensionless"
        else:
            wheel = self.wheel
            if wheel and wheel.max_rpm and wheel.rpm > wheel.max_rpm:
                yield "wheel.rpm", f"got {wheel.rpm:g}, over wheel.max_rpm ({wheel.max_rpm:g})"
            yield from self._chart_problems()

    def parameters(self) -> dict[str, float]:
        """Every number that enters the equations, by its key."""
        return {
            f"{name}.{key}": value
            for name in (*_PHYSICAL, "dimensionless")
            if (section := getattr(self, name)) is not None
            for key, value in structs.asdict(section).items()
            if key != "max_rpm"
        }

    def allows(self, key: str, value: float) -> bool:
        """Whether a parameter could be given this value."""
        name, field = key.split(".")
        section = getattr(self, name)
        try:
            type(section)(**structs.asdict(section) | {field: value})
        except SettingsError:
            return False
        return True

    def axis_keys(self) -> tuple[str, str]:
        """The keys across and up the chart."""
        prefix = "dimensionless." if self.dimensionless else ""
        usual = ("wheel_delay", "gain") if self.dimensionless else ("wheel.rpm", "cut.infeed_mm")
        x, y = (
            axis.key and axis.key.removeprefix("dimensionless.")
            for axis in (self.chart.x, self.chart.y)
        )
        x = x or usual[y == usual[0]]
        y = y or usual[x != usual[1]]
        return prefix + x, prefix + y

    def _chart_problems(self) -> Iterator[Problem]:
        keys, known = self.axis_keys(), self.parameters()
        if keys[0] == keys[1]:
            yield "chart.y.key", "it is the same as chart.x.key; choose two different keys"
        for side, axis, key in zip("xy", (self.chart.x, self.chart.y), keys, strict=True):
            if key not in known:
                yield f"chart.{side}.key", f"got {axis.key!r}; {suggest(key, known)}"
                continue
            for end, value in (("min", axis.min), ("max", axis.max)):
                if value is not None and not self.allows(key, value):
                    yield f"chart.{side}.{end}", f"{key} cannot be {value:g}; narrow the range"
            if axis.min is not None and axis.max is not None and axis.min >= axis.max:
                yield f"chart.{side}.min", f"got {axis.min:g}; it must be below max ({axis.max:g})"
