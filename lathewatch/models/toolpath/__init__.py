"""Gouge-free finishing paths over a triangle mesh, and checks of existing ones."""

from lathewatch.models.toolpath.job import Feeds, ToolpathJob
from lathewatch.models.toolpath.mesh import place_mesh
from lathewatch.models.toolpath.motion import machining_time_min
from lathewatch.models.toolpath.planning import Toolpath, plan_toolpath
from lathewatch.models.toolpath.verifying import Verification, verify_toolpath

__all__ = [
    "Feeds",
    "Toolpath",
    "ToolpathJob",
    "Verification",
    "machining_time_min",
    "place_mesh",
    "plan_toolpath",
    "verify_toolpath",
]
