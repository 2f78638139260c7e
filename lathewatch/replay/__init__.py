"""Readers of recorded files, the replay runner and its expectations."""

from lathewatch.replay.columns import Wanted
from lathewatch.replay.recording import Recording, open_recording
from lathewatch.replay.table import Table, read_table

__all__ = ["Recording", "Table", "Wanted", "open_recording", "read_table"]
