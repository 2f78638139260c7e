"""A face-milling job: what is cut, with what, and within which limits.

The axes are right-handed: *feed* runs along the workpiece's length, *cross* points to the right of
it as seen from the spindle, and *axial* points down into the workpiece. The spindle turns clockwise
(M3), so the inserts cross the front of the cutter towards +cross. Heights alone count upward, from
the nominal top of the stock.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta, field

from lathewatch.schema import Problem, Section

MAX_CELLS = 25_000_000

_Size = Annotated[float, Meta(ge=0.1, le=10_000)]
_Rake = Annotated[float, Meta(ge=-45, le=45)]
_Runouts = tuple[Annotated[float, Meta(ge=-2, le=2)], ...]
_Ratio = Annotated[float, Meta(ge=-10, le=10)]
_EdgeForce = Annotated[float, Meta(ge=-10_000, le=10_000)]
_Feed = Annotated[float, Meta(ge=0.001, le=10)]
_Most = Annotated[float, Meta(ge=1e-6, le=1e9)] | None
_Cells = Annotated[int, Meta(ge=8, le=100_000)]
_Heights = tuple[tuple[Annotated[float, Meta(ge=-1000, le=1000)], ...], ...]


class Cutter(Section, frozen=True, kw_only=True):
    """A face mill with equally spaced inserts, numbered in the order in which they cut."""

    diameter_mm: Annotated[
        float, Meta(ge=1, le=2000, description="The diameter at the inserts' lowest points.")
    ]
    inserts: Annotated[int, Meta(ge=1, le=100, description="How many inserts it carries.")]
    insert_size_mm: Annotated[
        float, Meta(ge=0.5, le=100, description="The length of an insert's side.")
    ] = 12.7
    nose_radius_mm: Annotated[
        float, Meta(ge=0, le=50, description="The radius of an insert's corner.")
    ]
    corner_angle_deg: Annotated[
        float, Meta(ge=30, le=150, description="The angle in an insert's corner: 90 if square.")
    ] = 90.0
    radial_rake_deg: Annotated[
        _Rake, Meta(description="Positive when the edge's outer end leads.")
    ] = 0.0
    axial_rake_deg: Annotated[
        _Rake, Meta(description="Positive when the edge's lower end leads.")
    ] = 0.0
    lead_angle_deg: Annotated[
        float,
        Meta(
            ge=0,
            le=85,
            description="Between the main edge and the spindle's axis: 0 for a square shoulder.",
        ),
    ]
    radial_runout_mm: Annotated[
        _Runouts, Meta(description="One value an insert; positive is outward.")
    ] = ()
    axial_runout_mm: Annotated[
        _Runouts, Meta(description="One value an insert; positive is toward the workpiece.")
    ] = ()

    @property
    def flank_mm(self) -> float:
        """The straight part of a side, between the noses at its two ends."""
        taken = 2 * self.nose_radius_mm / math.tan(math.radians(self.corner_angle_deg) / 2)
        return self.insert_size_mm - taken

    def problems(self) -> Iterator[Problem]:
        for name in ("radial_runout_mm", "axial_runout_mm"):
            values = getattr(self, name)
            if len(values) not in (0, self.inserts):
                yield name, f"got {len(values)} values for {self.inserts} inserts; give one each"
            elif max(map(abs, values), default=0) > self.diameter_mm / 20:
                yield name, "a runout is over a twentieth of the diameter; is it in mm?"
        if self.flank_mm < -1e-9 or self.nose_radius_mm > self.diameter_mm / 2:
            yield (
                "nose_radius_mm",
                f"got {self.nose_radius_mm:g}, too large for a {self.insert_size_mm:g} mm insert "
                f"on a {self.diameter_mm:g} mm cutter; reduce it or raise insert_size_mm",
            )
        if self.corner_angle_deg > 90 + self.lead_angle_deg:
            yield (
                "corner_angle_deg",
                f"got {self.corner_angle_deg:g}, which puts the minor edge below the nose; "
                f"it must be at most 90 plus the lead angle ({90 + self.lead_angle_deg:g})",
            )


class Material(Section, frozen=True, kw_only=True):
    """Force coefficients of one insert in one material. `calibrate milling` fits them."""

    tangential_n_mm2: Annotated[
        float, Meta(gt=0, le=100_000, description="Kt: tangential force per area of chip.")
    ]
    radial_ratio: Annotated[_Ratio, Meta(description="Kr: radial over tangential cutting force.")]
    axial_ratio: Annotated[_Ratio, Meta(description="Ka: axial over tangential cutting force.")]
    tangential_edge_n_mm: Annotated[
        _EdgeForce, Meta(description="Tangential rubbing force per mm of edge in the cut.")
    ] = 0.0
    radial_edge_n_mm: Annotated[
        _EdgeForce, Meta(description="Radial rubbing force per mm of edge in the cut.")
    ] = 0.0
    axial_edge_n_mm: Annotated[
        _EdgeForce, Meta(description="Axial rubbing force per mm of edge in the cut.")
    ] = 0.0


class Workpiece(Section, frozen=True, kw_only=True):
    """A rectangular face, whose top need not be flat."""

    length_mm: Annotated[_Size, Meta(description="Along the feed.")]
    width_mm: Annotated[_Size, Meta(description="Across the feed.")]
    heights_mm: Annotated[
        _Heights,
        Meta(
            description="The top's height over its nominal level, at evenly spaced points from "
            "edge to edge. Each row runs along the feed; the first is on the left."
        ),
    ] = ()

    def problems(self) -> Iterator[Problem]:
        lengths = {len(row) for row in self.heights_mm}
        if len(lengths) > 1 or 0 in lengths:
            yield "heights_mm", "every row must have the same number of heights, and at least one"


class Cut(Section, frozen=True, kw_only=True):
    """One straight pass. Depth and offset hold as the spindle passes the workpiece's middle."""

    depth_mm: Annotated[
        float, Meta(ge=0.001, le=100, description="Below the nominal top of the stock.")
    ]
    spindle_rpm: Annotated[float, Meta(ge=1, le=200_000, description="The spindle's speed.")]
    feed_mm_tooth: Annotated[_Feed, Meta(description="The feed per insert.")]
    offset_mm: Annotated[
        float,
        Meta(
            description="How far the spindle is to the right of the workpiece's centre line. "
            "Positive tends to conventional milling, negative to climb milling."
        ),
    ] = 0.0
    skew_deg: Annotated[
        float,
        Meta(ge=-45, le=45, description="The path's angle to the length; positive to the right."),
    ] = 0.0
    ramp_deg: Annotated[
        float, Meta(ge=-20, le=20, description="The path's slope; positive goes deeper.")
    ] = 0.0


class Spindle(Section, frozen=True, kw_only=True):
    """An orbit of the cutter's axis about the programmed path."""

    eccentricity_mm: Annotated[float, Meta(ge=0, le=50, description="The orbit's radius.")] = 0.0
    orbit_rpm: Annotated[
        float | None,
        Meta(description="The orbit's speed; negative is backward. By default the spindle's."),
    ] = None
    phase_deg: Annotated[
        float,
        Meta(ge=-360, le=360, description="How far the eccentricity starts ahead of insert 1."),
    ] = 0.0


class Limits(Section, frozen=True, kw_only=True):
    """What the machine can give and the part needs. One left out does not apply."""

    max_power_kw: Annotated[
        _Most, Meta(description="Power at the cut, averaged over a revolution.")
    ] = None
    max_torque_nm: Annotated[
        _Most, Meta(description="Spindle torque in N·m, averaged over a revolution.")
    ] = None
    max_force_n: Annotated[_Most, Meta(description="The peak resultant on the workpiece.")] = None
    max_insert_force_n: Annotated[
        _Most, Meta(description="The peak tangential force on any one insert.")
    ] = None
    max_ra_um: Annotated[_Most, Meta(description="Ra on the roughest line along the feed.")] = None
    max_rt_um: Annotated[_Most, Meta(description="Rt on the roughest line along the feed.")] = None
    min_feed_mm_tooth: Annotated[
        _Feed | None, Meta(description="The lowest feed at which the inserts cut, and do not rub.")
    ] = None
    min_speed_m_min: Annotated[_Most, Meta(description="The lowest cutting speed.")] = None


class Resolution(Section, frozen=True, kw_only=True):
    """How finely the cut is simulated."""

    grid: Annotated[
        tuple[_Cells, _Cells] | None,
        Meta(
            description="Cells along and across the feed, 25 million at most. "
            "By default about a million square ones."
        ),
    ] = None
    segments_per_insert: Annotated[
        int,
        Meta(ge=12, le=10_000, description="Segments on the part of an edge that can cut."),
    ] = 180
    time_step_s: Annotated[
        Annotated[float, Meta(ge=1e-8, le=1)] | None,
        Meta(description="The force history's step. By default about a degree of rotation."),
    ] = None

    def problems(self) -> Iterator[Problem]:
        if self.grid and math.prod(self.grid) > MAX_CELLS:
            yield (
                "grid",
                f"{self.grid[0]:,} × {self.grid[1]:,} is over the limit of {MAX_CELLS:,} cells; "
                "use fewer (Ra and Rt do not depend on the grid)",
            )


class MillingJob(Section, frozen=True, kw_only=True):
    """One pass of a face mill over a workpiece."""

    cutter: Annotated[Cutter, Meta(description="The face mill and its inserts.")]
    material: Annotated[Material, Meta(description="The force coefficients.")]
    workpiece: Annotated[Workpiece, Meta(description="The face to be milled.")]
    cut: Annotated[Cut, Meta(description="Depth, speed, feed and path.")]
    spindle: Annotated[Spindle, Meta(description="The spindle's eccentricity.")] = field(
        default_factory=Spindle
    )
    limits: Annotated[Limits, Meta(description="What the job is checked against.")] = field(
        default_factory=Limits
    )
    resolution: Annotated[Resolution, Meta(description="How finely to simulate.")] = field(
        default_factory=Resolution
    )

    @property
    def orbits_per_rev(self) -> float:
        """Turns of the eccentricity for each turn of the spindle."""
        orbit_rpm = self.spindle.orbit_rpm
        return 1.0 if orbit_rpm is None else orbit_rpm / self.cut.spindle_rpm

    @property
    def feed_mm_rev(self) -> float:
        return self.cut.feed_mm_tooth * self.cutter.inserts

    @property
    def feed_mm_min(self) -> float:
        return self.feed_mm_rev * self.cut.spindle_rpm

    @property
    def speed_m_min(self) -> float:
        return math.pi * self.cutter.diameter_mm * self.cut.spindle_rpm / 1000

    def problems(self) -> Iterator[Problem]:
        radius_mm = self.cutter.diameter_mm / 2
        # The simulation needs each insert to cross a point once a revolution, which holds while
        # the axis moves much more slowly than the inserts.
        if self.feed_mm_rev > radius_mm / 2:
            yield (
                "cut.feed_mm_tooth",
                f"got {self.cut.feed_mm_tooth:g}, or {self.feed_mm_rev:g} mm a revolution; "
                "that must be at most a quarter of the cutter's diameter",
            )
        most_mm = radius_mm / 20 / max(1.0, abs(self.orbits_per_rev))
        if abs(self.orbits_per_rev) > 10:
            yield "spindle.orbit_rpm", "it must be at most ten times cut.spindle_rpm"
        elif self.spindle.eccentricity_mm > most_mm:
            yield (
                "spindle.eccentricity_mm",
                f"got {self.spindle.eccentricity_mm:g}; for this cutter and orbit speed "
                f"it must be at most {most_mm:.3g}",
            )
        reach_mm = radius_mm + self.workpiece.width_mm / 2
        if abs(self.cut.offset_mm) >= reach_mm:
            yield (
                "cut.offset_mm",
                f"got {self.cut.offset_mm:g}, where the cutter misses the workpiece; "
                f"keep it within ±{reach_mm:g}",
            )
