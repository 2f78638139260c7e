"""What was learnt of one tool's work on a part, laid out for the stages that follow it.

A point is the mean of 20 ms of the signal, and a cell is one point's place in the pattern. The
level is the main force, or the load above the level at which this tool's spindle runs free.
"""

from __future__ import annotations

from lathewatch.monitor.fast.buffers import Buffer, zeros

POINT_S = 0.02


class Pattern:
    """The first `own` cells are this tool's. The rest begin the next, whose name may come late."""

    def __init__(self, count: int, own: int) -> None:
        self.count = count
        self.own = own
        self.level: Buffer = zeros(count)
        self.slack: Buffer = zeros(count)  # how far a healthy level strays from it
        self.ceiling: Buffer = zeros(count)  # the limit on two means of `span` points in a row
        self.steady_level: Buffer = zeros(count)  # its own, or on a ramp that of the cut beside it
        self.thrust: Buffer = zeros(count)  # at that steady level
        self.thrust_slack: Buffer = zeros(count)  # as a share of the thrust
        self.thrust_ceiling: Buffer = zeros(count)
        self.span = 1
        self.point_s = POINT_S
        self.floor = 0.0  # what is taken from a reading to make it a level
        self.air = 0.0  # a level under this is no cut
        self.entry_gap_s = 0.0  # the longest that the first touches of a cut have been apart
        self.has_thrust = False
        self.trusted = False  # whether it rests on enough parts to raise alarms

    def points(self, seconds: float) -> int:
        return max(1, int(seconds / self.point_s + 0.5))

    def next_loaded(self, cell: int) -> int:
        """The first cell from this one on that bears a load, or `count`."""
        while cell < self.count and self.level[cell] <= self.air:
            cell += 1
        return cell

    def highest(self, values: Buffer, first: int, last: int) -> float:
        most = 0.0
        for cell in range(max(0, first), min(self.count, last + 1)):
            most = max(most, values[cell])
        return most
