"""The kinds of trouble that need an operator, each with its next step, and how one is reported."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

Severity = Literal["critical", "warning"]
STARVING_S = 600.0


class Subject(BaseModel):
    """One thing that is in trouble."""

    scope: Literal["hall", "zone", "rack", "node", "workload"]
    name: str
    cause: str
    command: str | None = Field(None, description="For the next step, quoted for a POSIX shell.")
    decision_id: int | None = Field(None, description="A workload's decision in force.")


class Found(NamedTuple):
    """The subjects come gravest first, and lazily, since few of thousands are shown."""

    kind: str
    total: int
    subjects: Iterable[Subject]


class Kind(NamedTuple):
    severity: Severity
    title: str
    next_step: str
    command: str | None = None  # the subject's name is its last argument


_DOCTOR = "`placement doctor --config FILE`"
_SHED = "If it stays hot, drain its work away."
# In the order in which they are listed.
KINDS = {
    "hot_cpu": Kind(
        "critical",
        "CPU too hot to take work",
        f"Check the node's fans, filters and heat sinks. {_SHED}",
        "placement nodes drain",
    ),
    "hot_gpu": Kind(
        "critical",
        "GPU too hot to take work",
        f"Check the airflow over the node's cards. {_SHED}",
        "placement nodes drain",
    ),
    "hot_inlet": Kind(
        "critical",
        "Inlet air too hot to take work",
        "Check the zone's cooling, and look for exhaust that leaks to the front of the rack.",
    ),
    "budget_measured": Kind(
        "critical",
        "Power budget exceeded",
        "Release or move work from there now. Then check the server types against the readings.",
    ),
    "budget_idle": Kind(
        "critical",
        "Power budget below idle power",
        "Correct the budget in the fleet file, or take nodes out.",
    ),
    "node_down": Kind(
        "critical",
        "Down with work on it",
        "Bring the node back, or release its workloads and submit them again.",
        "placement workloads --node",
    ),
    "failed_boot": Kind(
        "critical",
        "Failed to boot",
        f"Look at the node's console. {_DOCTOR} tries its switch and its agent. Wake it again.",
        "placement power wake",
    ),
    "failed_shutdown": Kind(
        "warning",
        "Failed to shut down",
        "It gets no work. Look at its console, and then wake it to put it back in use.",
        "placement power wake",
    ),
    "budget_load": Kind(
        "warning",
        "Power budget at risk",
        "Release or move work from there, or enforce power limits on its nodes.",
    ),
    "budget_caps_unconfirmed": Kind(
        "warning",
        "Power budget waits for its limits",
        "If it lasts, `placement controls` says why the limits are not read back, and "
        f"{_DOCTOR} which nodes offer none.",
    ),
    "budget_needs_caps": Kind(
        "warning",
        "Power budget rests on limits",
        "Release or move work from there, or accept the risk with `actuation.oversubscribe`.",
    ),
    "silent_source": Kind(
        "warning",
        "No readings arrive",
        f"Placement goes on from the model, with wider margins. {_DOCTOR} says what fails.",
    ),
    "stale_readings": Kind(
        "warning",
        "Stale or unusable readings",
        "Predictions stand in, with wider margins. Check the node's exporters, agent and BMC. "
        f"{_DOCTOR} says which source gives each signal.",
    ),
    "unread": Kind(
        "warning",
        "Never read",
        f"It could overheat unnoticed. {_DOCTOR} lists the series that match no node.",
    ),
    "frozen_readings": Kind(
        "warning",
        "Frozen readings",
        "They are ignored until they change. Restart the exporter, or reset the BMC.",
    ),
    "failing_link": Kind(
        "warning",
        "Agent or BMC does not answer",
        f"{_DOCTOR} says what to mend. Meanwhile a BMC keeps its last settings.",
        "placement controls",
    ),
    "starving": Kind(
        "warning",
        "Waiting too long",
        "Free or add room, or ask for less. A higher priority leaves the daemon's queue sooner.",
        "placement explain",
    ),
    "stuck_move": Kind(
        "warning",
        "Move is stuck",
        "Check the client that carries out moves, or for a pod, what holds up its replacement.",
        "placement moves --workload",
    ),
    "stuck_drain": Kind(
        "warning",
        "Drain is not moving",
        "Move or release what is left yourself. The plan shows where it would fit.",
        "placement nodes drain-plan",
    ),
    "stranded": Kind(
        "warning",
        "On a node that the fleet lacks",
        "Put the node back in the fleet, or release the workload.",
        "placement release",
    ),
    "overbooked": Kind(
        "warning",
        "More is booked than the node holds",
        "Correct the node's size in the fleet file, or release some of its work.",
        "placement workloads --node",
    ),
    "not_ready": Kind("warning", "Not ready", "Check the node's kubelet and its network."),
    "unstoppable": Kind(
        "warning",
        "Cannot be switched off",
        f"It stays in use. {_DOCTOR} tries its switch. Mend that, or keep it on.",
        "placement power keep-on",
    ),
    "cooling_drift": Kind(
        "warning", "Cools worse than its type", "Check the node's fans, filters and heat sinks."
    ),
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(time_s: float) -> str:
    unit, unit_s = ("h", 3600) if time_s >= 7200 else ("min", 60) if time_s >= 120 else ("s", 1)
    return f"{max(time_s, 0) // unit_s:,.0f} {unit}"
