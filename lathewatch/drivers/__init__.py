"""Everything wired to the lathe: sources of samples, the stop output and the CNC link."""

from lathewatch.drivers.hardware import Hardware

__all__ = ["Hardware"]
