"""The command that submits several workloads, and the step that follows every change."""

from collections.abc import Sequence

from models._schemas.workload import Workload
from placement._daemon.answers import RequestError
from placement._daemon.commands import move_upkeep, workloads
from placement._daemon.commands.workloads import Submission, Terms
from placement._daemon.state.controller import Controller

_NOT_TRIED = "it was not tried, since its batch had used up `deadline_ms`; send it again"


def submit_each(
    controller: Controller, batch: Sequence[Workload], terms: Terms
) -> list[Submission | RequestError]:
    """Submit workloads in turn, as if each had come alone. Return what became of each.

    Every other command waits for this one, so no item is begun after one decision's deadline.
    """
    for position, workload in enumerate(batch):
        if workload.profile and workload.name not in controller.state.entries.by_name:
            workloads.check_profile(controller, workload, f"workloads[{position}].")
    ends_s = controller.clock.steady_s() + controller.setup.config.deadline_ms / 1000
    outcomes: list[Submission | RequestError] = []
    for workload in batch:
        try:
            outcomes.append(workloads.submit(controller, workload, terms))
        except RequestError as refusal:
            outcomes.append(refusal.with_traceback(None))
        follow_up(controller)
        if controller.clock.steady_s() > ends_s:
            break
    return outcomes + [RequestError(429, _NOT_TRIED)] * (len(batch) - len(outcomes))


def follow_up(controller: Controller) -> None:
    """Deal with what a change has brought about. It runs after every command that is not a read."""
    move_upkeep.review(controller)
    workloads.serve_queue(controller)
