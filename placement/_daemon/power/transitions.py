"""How a node's record moves on from what a visit found. It does no I/O.

    on -> draining -> stopping -> off -> booting -> on

`draining` can go back to `on`, and so can `stopping` while nothing has been sent. `stopping` and
`booting` can end in `failed`, which a node leaves by doing late what it was asked, or when an
operator wakes it.
"""

from dataclasses import replace
from typing import NamedTuple

from placement._actuation.power.switch import PowerReading
from placement._daemon.state.power_records import PowerRecord
from placement._engine import smoothed_boot_s

THEIRS = "somebody else switched it off"
_CALLED_OFF = "its shutdown was called off"
_HAS_POWER = ("on", "powering_on")


class Finding(NamedTuple):
    record: PowerRecord  # as it was when the visit began
    reading: PowerReading | None = None
    error: str | None = None
    has_sent: bool = False  # in this visit, and it was accepted
    has_tried: bool = False  # this daemon has sent something that may take effect
    is_unsent: bool = False  # no daemon has, since this one stored the shutdown itself
    is_cleared: bool = False  # by the gate: the node may stop, is up, or is rid of its fence
    is_overdue: bool = False
    is_wrong_switch: bool = False  # `error` says how, and `reading` is another machine's
    lacks_agent: bool = False  # it had one, which has not called since the boot began
    boot_s: float | None = None  # if this daemon has timed the whole boot

    def is_about(self, record: PowerRecord) -> bool:
        """Return whether the node is still where it was when the visit began."""
        then = self.record
        return (then.state, then.step, then.since_s) == (record.state, record.step, record.since_s)


def advance(
    record: PowerRecord, found: Finding, now_s: float, objection: str | None, *, may_force: bool
) -> PowerRecord:
    """Return the node's next record. `objection` says why it may not be stopped now."""
    if found.is_wrong_switch:
        why = found.error or ""
        if record.step == "planned" and not found.has_tried:
            return record.entering("on", why, now_s, "wrong_switch")
        return record.entering("failed", why, now_s, "not_stopped")
    match record.state:
        case "on":
            return _from_on(record, found, now_s)
        case "draining":
            return _from_draining(record, found, now_s, objection)
        case "stopping":
            return _from_stopping(record, found, now_s, objection, may_force=may_force)
        case "off" if found.reading in _HAS_POWER:
            return record.entering("booting", "somebody else switched it on", now_s, "powered")
        case "booting":
            return _from_booting(record, found, now_s)
        case "failed" if record.step == "not_stopped" and found.reading == "off":
            return record.entering("off", "it shut down late", now_s)
        case "failed" if record.step == "not_booted" and found.is_cleared:
            return record.entering("on", "it came up late", now_s)
    return record


def _from_on(record: PowerRecord, found: Finding, now_s: float) -> PowerRecord:
    if found.is_cleared:
        record = replace(record, is_fenced=False)
    if record.step == "theirs" and found.reading == "on":
        return record.entering("on", "somebody else switched it on", now_s)
    return record


def _from_draining(
    record: PowerRecord, found: Finding, now_s: float, objection: str | None
) -> PowerRecord:
    if found.reading in ("off", "powering_off"):
        return record.entering("on", THEIRS, now_s, "theirs")
    if objection:
        return record.entering("on", objection, now_s)
    if found.is_cleared:
        return record.entering("stopping", record.reason, now_s)
    if found.error or found.is_overdue:
        why = found.error or "it was not found to be empty in time"
        return record.entering("on", f"it could not be stopped: {why}", now_s, "put_off")
    return record


def _from_stopping(
    record: PowerRecord, found: Finding, now_s: float, objection: str | None, *, may_force: bool
) -> PowerRecord:
    if found.reading == "off":
        return record.entering("off", record.reason, now_s)
    if found.has_sent:
        return replace(record, step="forced" if record.step == "forcing" else "sent")
    if objection and found.is_unsent and found.reading == "on":
        return record.entering("on", objection, now_s)
    if not found.is_overdue:
        return record
    if record.step == "planned" and found.reading == "on" and not found.has_tried:
        if found.error:
            return record.entering(
                "on", f"its shutdown was refused: {found.error}", now_s, "refused"
            )
        return record.entering("on", _CALLED_OFF, now_s)
    if record.step == "sent" and may_force and not objection:
        return record.entering("stopping", "its shutdown hung", now_s, "forcing")
    return record.entering("failed", _because("it did not shut down", found), now_s, "not_stopped")


def _from_booting(record: PowerRecord, found: Finding, now_s: float) -> PowerRecord:
    if found.is_cleared:
        if found.boot_s is not None:
            record = replace(record, boot_s=smoothed_boot_s(record.boot_s, found.boot_s))
        return record.entering("on", record.reason, now_s)
    if found.is_overdue:
        late = "its agent did not call" if found.lacks_agent else "did not come up"
        what = f"it has power, but {late}" if found.reading == "on" else "it did not boot"
        return record.entering("failed", _because(what, found), now_s, "not_booted")
    if found.reading in _HAS_POWER:
        return replace(record, step="powered")
    return replace(record, step="sent") if found.has_sent else record


def _because(what: str, found: Finding) -> str:
    return f"{what}: {found.error}" if found.error else f"{what} in time"
