"""The files around a toolpath: STL meshes in, and CSV or G-code both ways."""

from lathewatch.cam.formats import read_toolpath, write_toolpath
from lathewatch.cam.runs import ToolpathFile
from lathewatch.cam.stl import read_stl

__all__ = ["ToolpathFile", "read_stl", "read_toolpath", "write_toolpath"]
