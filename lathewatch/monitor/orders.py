"""Carries out commands. Each is done whole, or refused with the reason and changes nothing."""

from __future__ import annotations

from lathewatch import commands
from lathewatch.errors import InputError
from lathewatch.events import Alarm, EdgeChanged
from lathewatch.monitor.accounts import Account
from lathewatch.monitor.alarms import WEAR_CODES
from lathewatch.monitor.watch import Watch
from lathewatch.schema import suggest

MOST_TOOLS = 1000


def carry_out(watch: Watch, command: commands.Command) -> str:
    """What was done, in words, or `InputError`."""
    match command:
        case commands.SetConditions():
            return _set_conditions(watch, command)
        case commands.SelectTool():
            watch.select(_account(watch, command.tool, None).tool)
            watch.advise()
            return f"Tool {command.tool} is in use, on edge {watch.account.edge}."
        case commands.NewEdge():
            return _new_edge(watch, _account(watch, command.tool, command.edge))
        case commands.MeasuredWear():
            account = _account(watch, command.tool, command.edge)
            account.wear.measure(command.wear_mm)
            watch.alarms.check_wear(account, known=True)
            return f"Tool {account.tool} has worn {command.wear_mm:g} mm."
        case commands.Acknowledge():
            active = [a for a in _open(watch, command.alarm) if a.state == "active"]
            for alarm in active:
                watch.alarms.change(alarm, state="acknowledged")
            return f"Acknowledged {_names(active)}." if active else "No alarm was active."
        case commands.Reset():
            return _reset(watch, command.alarm)
        case commands.MarkAlarm():
            watch.alarms.change(_alarm(watch, command.alarm), genuine=command.genuine)
            return f"Marked {command.alarm} as a {'true' if command.genuine else 'false'} alarm."
        case commands.Zero():
            if not watch.forces.cuts.has_reading:
                raise InputError("There is no reading to take as zero; see the faults in health.")
            watch.end_cut(watch.forces.take_zero())
            return "The present forces are now the zero."
    raise InputError("Only a running daemon answers this command.")


def _set_conditions(watch: Watch, command: commands.SetConditions) -> str:
    conditions, changes = watch.conditions, command.changes()
    done = ", ".join(f"{key} to {value}" for key, value in changes.items())
    conditions.criterion = changes.pop("criterion", conditions.criterion)
    conditions.commanded |= changes
    conditions.set(changes)
    watch.advise()
    return f"Set {done}."


def _new_edge(watch: Watch, account: Account) -> str:
    broken = any(
        (alarm.code, alarm.tool, alarm.edge) == ("tool_breakage", account.tool, account.edge)
        and alarm.genuine is not False
        for alarm in watch.alarms.known()
    )
    wear = account.wear
    watch.journal.say(
        EdgeChanged,
        tool=account.tool,
        edge=account.edge,
        wear_mm=round(wear.wear_mm, 6) if account.wear_is_whole else None,
        cutting_min=round(wear.cutting_min, 4),
        broken=broken,
    )
    account.new_edge()
    watch.alarms.check_wear(account, known=True)
    latched = " The breakage alarm stays until it is reset." * (
        "tool_breakage" in watch.alarms.codes
    )
    return f"Tool {account.tool} is on edge {account.edge}, with no wear.{latched}"


def _reset(watch: Watch, wanted: str | None) -> str:
    named = _open(watch, wanted)
    latched = [alarm for alarm in named if alarm.code not in WEAR_CODES]
    if wanted and named and not latched:
        raise InputError(f"{wanted} is a wear alarm; it clears with new_edge or measured_wear.")
    for alarm in latched:
        watch.alarms.change(alarm, state="cleared")
    return f"Cleared {_names(latched)}." if latched else "No alarm was latched."


def _account(watch: Watch, tool: str | None, edge: int | None) -> Account:
    if tool is not None and tool not in watch.tools:
        if watch.config.tools:
            raise InputError(f"There is no tool {tool}; {suggest(tool, watch.tools)}")
        if len(watch.tools) >= MOST_TOOLS:
            raise InputError(f"There are {MOST_TOOLS} tools already; use one of their ids.")
    account = watch.account if tool is None else watch.account_of(tool)
    if edge not in (None, account.edge):
        raise InputError(f"Tool {account.tool} is on edge {account.edge}, not {edge}; look again.")
    return account


def _alarm(watch: Watch, wanted: str) -> Alarm:
    for alarm in watch.alarms.known():
        if alarm.id == wanted:
            return alarm
    open_now = _names(list(watch.alarms.open.values())) or "none"
    raise InputError(f"There is no open or recent alarm {wanted}. Open now: {open_now}.")


def _open(watch: Watch, wanted: str | None) -> list[Alarm]:
    if wanted is None:
        return list(watch.alarms.open.values())
    return [alarm] if (alarm := _alarm(watch, wanted)).state != "cleared" else []


def _names(alarms: list[Alarm]) -> str:
    return ", ".join(f"{alarm.id} ({alarm.code})" for alarm in alarms)
