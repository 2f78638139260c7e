"""The stored formats. format1/ was written by the first release; never remake it."""

import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgspec
import pytest

from lathewatch.config.settings import Config
from lathewatch.config.storage import state_path
from lathewatch.daemon.history import stored_events, stored_state
from lathewatch.daemon.recovery import recover
from lathewatch.daemon.store import Changes, Store
from lathewatch.errors import InputError
from lathewatch.events import Alarm, CutEnded, EdgeChanged
from lathewatch.monitor import Monitor, MonitorState
from tests.support import ordeals

FORMAT_1 = Path(__file__).with_name("format1")


@pytest.fixture
def folder(tmp_path):
    shutil.copy(FORMAT_1 / "state.db", tmp_path)
    return tmp_path


def test_a_format_1_database_opens_with_all_that_it_held(folder):
    found = recover(folder, "lathe-1", "simulated")
    monitor = Monitor(Config(), state=found.state)
    tool = monitor.snapshot().tools["1"]
    assert monitor.stop_wanted
    assert (tool.edge, tool.wear.wear_mm) == (2, pytest.approx(0.1, abs=0.01))
    assert found.command_ids == ["first-edge", "measured", "diameter"]
    assert found.outbox == list(stored_events(folder, Alarm)) == list(found.state.alarms)
    assert not found.faults
    [cut], [edge] = stored_events(folder, CutEnded), stored_events(folder, EdgeChanged)
    assert (cut.duration_s, edge.edge) == (pytest.approx(5, abs=0.2), 1)


def test_format_1_evidence_raises_its_alarm():
    [(_, code, t)] = ordeals.replayed_alarms(FORMAT_1 / "alarm.lwr")
    assert (code, t) == ("tool_breakage", pytest.approx(4.0, abs=0.05))


@pytest.mark.parametrize("seed", range(40))
def test_damage_anywhere_is_either_harmless_or_kept_and_reported(folder, seed):
    path, chance = folder / "state.db", random.Random(seed)
    true_state = stored_state(folder)
    raw = bytearray(path.read_bytes())
    if seed % 4 == 0:
        raw = raw[: seed * 700]
    else:
        at = chance.randrange(100, len(raw))
        raw[at : at + 1500] = chance.randbytes(1500)
    path.write_bytes(raw)
    found = recover(folder, "lathe-1", "simulated")
    if found.faults:
        assert (folder / "damaged-1.db").read_bytes() == raw
        assert not path.exists()
    else:
        assert found.state.tools == true_state.tools
    assert found.state.tools in (true_state.tools, {})


def test_a_changed_digit_in_the_wear_is_caught(folder):
    path = folder / "state.db"
    path.write_bytes(path.read_bytes().replace(b'"wear":{"wear_mm":0.1', b'"wear":{"wear_mm":0.0'))
    [fault] = recover(folder, "lathe-1", "simulated").faults
    assert "checksum" in fault.message


def test_the_latch_is_rescued_when_only_the_history_is_damaged(folder):
    (folder / "damaged-1.db").write_text("an earlier one")
    with closing(sqlite3.connect(folder / "state.db")) as db:
        [page] = db.execute("SELECT rootpage FROM sqlite_master WHERE name = 'cuts'").fetchone()
    with (folder / "state.db").open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 4096)
    found = recover(folder, "lathe-1", "simulated")
    assert [alarm.code for alarm in found.state.alarms] == ["tool_breakage"]
    assert "damaged-2.db" in found.faults[0].message
    assert (folder / "damaged-1.db").read_text() == "an earlier one"


def test_a_real_lathe_does_not_inherit_a_simulation(folder):
    assert recover(folder, "lathe-1", "live").state.tools == {}
    assert (folder / "simulated-1.db").read_bytes() == (FORMAT_1 / "state.db").read_bytes()


def test_a_newer_monitor_state_is_refused_and_left(tmp_path):
    with closing(Store(tmp_path, "lathe-1", "live", 10)) as store:
        store.commit(Changes(MonitorState(format=99)))
    with pytest.raises(InputError, match="newer lathewatch"):
        recover(tmp_path, "lathe-1", "live")
    assert (tmp_path / "state.db").exists()


def test_history_and_the_log_stay_bounded(folder):
    [cut] = stored_events(folder, CutEnded)
    with closing(Store(folder, "lathe-1", "simulated", history_rows=50)) as store:
        for number in range(1000):
            store.commit(Changes(history=[msgspec.structs.replace(cut, cut=number)]))
            if store.wants_tidying:
                store.tidy()
        assert sum(path.stat().st_size for path in folder.iterdir()) < 1_500_000
    assert [cut.cut for cut in stored_events(folder, CutEnded)] == list(range(950, 1000))


def test_a_database_that_is_deleted_under_the_daemon_is_written_again(tmp_path):
    with closing(Store(tmp_path / "state", "lathe-1", "live", 10)) as store:
        store.commit(Changes(MonitorState(cuts=1)))
        shutil.rmtree(tmp_path / "state")
        store.commit(Changes(MonitorState(cuts=2)))
        assert stored_state(tmp_path / "state").cuts == 2


def test_where_the_state_lies(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", "/own")
    places = (None, "state", "/srv/x")
    expected = ["/own/lathewatch/m", f"{tmp_path}/state", "/srv/x"]
    assert [str(state_path(place, "m")) for place in places] == expected
    monkeypatch.setenv("STATE_DIRECTORY", "/unit:/second")
    assert [str(state_path(place, "m")) for place in places] == ["/unit", "/unit/state", "/srv/x"]
