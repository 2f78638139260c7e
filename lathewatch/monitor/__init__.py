"""The live logic: sample blocks and commands in, events out.

It is synchronous and has no clock, socket, file or thread. Time comes from sample counts, and the
same samples give the same events however they are cut into blocks.
"""

from lathewatch.monitor.accounts import learnt_profile
from lathewatch.monitor.monitor import Monitor
from lathewatch.monitor.state import MonitorState

__all__ = ["Monitor", "MonitorState", "learnt_profile"]
