"""Gouge-free finishing paths over a triangle mesh, and checks of existing ones."""

from lathewatch.models.toolpath.job import Feeds, ToolpathJob
from lathewatch.models.toolpath.mesh import place_mesh
from lathewatch.models.toolpath.planning import Toolpath, plan_toolpath

__all__ = ["Feeds", "Toolpath", "ToolpathJob", "place_mesh", "plan_toolpath"]
