"""Reads the straight moves of a three-axis G-code program.

A check that skipped what it did not understand would pass a program that gouges. So every word is
followed, known to leave the tip's path alone, or refused with its line.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from lathewatch.cam.runs import Point, numbered_lines
from lathewatch.cam.text import PADDING, excerpt
from lathewatch.errors import InputError
from lathewatch.units import MM_PER_INCH

_COMMENT = re.compile(r"\([^)]*\)|;.*")
_WORD = re.compile(r"([A-Z])([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))")
_BLANKS = str.maketrans("", "", PADDING + "\xa0")
_AXES = {"X": 0, "Y": 1, "Z": 2}
_HARMLESS_G = frozenset(
    {17, 18, 19, 90.1, 91.1}  # planes and arc centres
    | {15, 40, 49, 50, 69, 80}  # cancellations
    | {9, 61, 61.1, 64, 187}  # blending
    | {43, 93, 94, 95, 97, 98, 99}  # tool length, feed and speed modes, cycles' return levels
)
_WORK_OFFSETS = frozenset({54, 55, 56, 57, 58, 59, 59.1, 59.2, 59.3})
_DWELL, _TO_MACHINE_POINT, _TO_HOME = 4, 53, (28, 30)
_REFUSALS = {
    (2, 3): "is an arc; post the program again with arcs as straight moves",
    (41, 42): "is cutter compensation; post the program again with it done in the computer",
    (73, 74, 76, *range(81, 90)): "is a canned cycle; post the program again with cycles expanded",
}


class _UnreadableError(Exception):
    """What is wrong with one line."""


@dataclass
class _Machine:
    """What a controller remembers from line to line."""

    position: list[float | None] = field(default_factory=lambda: [None, None, None])
    mm_per_unit: float = 1.0
    relative: bool = False
    motion: float | None = None  # G0 or G1, once one is in force
    joined: bool = False  # the tip is known to be at the last point reported
    started: bool = False
    ended: bool = False
    work_offset: float = 54  # as after a reset
    next_tool: float | None = None
    tool: float | None = None


def read_gcode(path: Path, file: TextIO) -> Iterator[Point]:
    """The end of each move, rapids too, from when all three axes are known."""
    machine = _Machine()
    for number, line in numbered_lines(path, file):
        try:
            targets, leaves = _obey(machine, _words(line))
        except _UnreadableError as error:
            raise InputError(f"{path}, line {number} ({excerpt(line)}): {error}") from None
        for axis, value in targets.items():
            old = machine.position[axis] if machine.relative else 0.0
            machine.position[axis] = None if old is None else old + value * machine.mm_per_unit
        known = [value for value in machine.position if value is not None]
        if targets and len(known) == len(_AXES):
            yield number, machine.joined, machine.motion == 0, known
            machine.joined = machine.started = True
        for axis in leaves:
            machine.position[axis], machine.joined = None, False
        if machine.ended:
            return


def _words(line: str) -> list[tuple[str, float]]:
    code = _COMMENT.sub("", line).translate(_BLANKS).upper().removeprefix("/")
    if code.startswith("%"):
        return []
    words = _WORD.findall(code)
    if sum(len(value) + 1 for _, value in words) != len(code):
        raise _UnreadableError(
            "only plain words such as G1 X1.5 can be checked; remove variables, expressions and "
            "subroutines, and put remarks in brackets"
        )
    return [(letter, float(value)) for letter, value in words]


def _obey(machine: _Machine, words: list[tuple[str, float]]) -> tuple[dict[int, float], list[int]]:
    """Set the line's modes. Returns its axis words, and the axes that end up unknown."""
    targets: dict[int, float] = {}
    once = None
    for letter, value in sorted(words, key=lambda word: word[0] == "M"):  # M6 acts after T
        if letter in _AXES:
            if _AXES[letter] in targets:
                raise _UnreadableError(f"{letter} is given twice; put each move on its own line")
            targets[_AXES[letter]] = value
        elif letter == "G" and value in (_DWELL, _TO_MACHINE_POINT, *_TO_HOME):
            once = value
        elif letter == "G":
            _set_mode(machine, value)
        elif letter == "M":
            _obey_m(machine, value)
        elif letter == "T":
            machine.next_tool = value
        elif letter in "ABCUVW" and value:
            raise _UnreadableError(f"it moves axis {letter}; only X, Y and Z can be checked")
        elif letter == "E":
            raise _UnreadableError("G-code has no exponents, so E is a word; write the number out")
    if once == _DWELL:  # X is then a time
        return {}, []
    if once == _TO_MACHINE_POINT:
        return {}, list(targets)
    if once in _TO_HOME:  # by way of the point given
        return targets, list(targets or _AXES.values())
    if targets and machine.motion is None:
        raise _UnreadableError("it moves with neither G0 nor G1 in force; add one")
    return targets, []


def _set_mode(machine: _Machine, code: float) -> None:
    if code in (0, 1):
        machine.motion = code
    elif code in (20, 21):
        machine.mm_per_unit = MM_PER_INCH if code == 20 else 1.0
    elif code in (90, 91):
        machine.relative = code == 91
    elif code in _WORK_OFFSETS:
        if machine.started and machine.work_offset != code:
            raise _UnreadableError("it changes the work offset; check each part in its own file")
        machine.work_offset = code
    elif code not in _HARMLESS_G:
        general = "may move the tip in a way that cannot be checked; remove it from a copy"
        reason = next((text for codes, text in _REFUSALS.items() if code in codes), general)
        raise _UnreadableError(f"G{code:g} {reason}")


def _obey_m(machine: _Machine, code: float) -> None:
    if code in (2, 30):
        machine.ended = True
    elif code in (97, 98, 99, 198):
        raise _UnreadableError(f"M{code:g} belongs to a subprogram; post the program without them")
    elif code == 6:
        if machine.started and machine.next_tool != machine.tool:
            raise _UnreadableError("it changes the tool; check each tool's moves in their own file")
        machine.tool = machine.next_tool
