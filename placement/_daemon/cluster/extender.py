"""Commands that answer kube-scheduler. It waits for each, so nothing here touches the disk."""

from collections.abc import Sequence

import numpy as np

from models._records import Indices, Row
from placement._daemon.cluster import preemption
from placement._daemon.cluster.holding import behind_the_queue, hold_room, let_go
from placement._daemon.cluster.moving import steering
from placement._daemon.cluster.vetting import HELD, positions_of, reasons_against
from placement._daemon.commands.reserving import is_emptying_nodes
from placement._daemon.state.controller import Controller
from placement._daemon.state.holds import Victims
from placement._engine import FIRST_PASSING_REASON, REASONS, demand_of, match
from placement._kubernetes import Pod

# kube-scheduler groups nodes by identical reason, so no reason includes a name or a number.
_WORDS = {
    "too_few_cpus": "node has fewer CPUs than the pod requests",
    "too_little_memory": "node has less memory than the pod requests",
    "too_few_gpus": "node has fewer GPUs than the pod requests",
    "cordoned": "node is cordoned",
    "cpus_taken": "CPUs are taken by workloads outside Kubernetes",
    "memory_taken": "memory is taken by workloads outside Kubernetes",
    "gpus_taken": "GPUs are taken by workloads outside Kubernetes",
    "powered_off": "node is powered off",
    "too_hot": "CPU is too hot",
    "reserved": "node is kept for a workload that waits, or is being emptied",
    "throttle_temperature": "CPU could overheat",
    "rack_mate_temperature": "another node in the rack could overheat",
    "inlet_temperature": "the air at an inlet is too hot",
    "rack_power_budget": "rack's power budget would be exceeded",
    "zone_power_budget": "zone's power budget would be exceeded",
    "resident_slo": "it would slow the node's workloads beyond their SLO",
    "own_slo": "the node's workloads would slow it beyond its SLO",
    HELD: "room is held for a workload that is moving",
    "not_target": "room is held for the pod on another node",
    "source": "the pod replaces one that was moved off this node",
}
# No eviction cures these. The others may pass once pods that are already terminating have gone, and
# kube-scheduler waits for that only on a node that is not marked unresolvable.
_UNRESOLVABLE = {*REASONS[:FIRST_PASSING_REASON], "cordoned", "powered_off", "too_hot", "reserved"}
_BEST, _RUNNER_UP = 10, 1  # far apart, so that other plugins' scores do not reorder them
Refusals = dict[str, tuple[str, bool]]  # by node: the reason, and whether it is unresolvable


def choose(controller: Controller, pod: Pod, names: list[str]) -> tuple[list[str], Refusals]:
    """Do the work of `refuse` and `prefer` at once. Return the nodes that are left for `pod`.

    That is the best one alone, unless we have no preference. The reasons are returned only if no
    node is left, since kube-scheduler reads them only then.
    """
    ledger = controller.state.ledger
    if controller.setup.config.kubernetes.shadow:
        return names, {}
    nodes = positions_of(ledger, names)
    if reasons := _vet(controller, pod, names, nodes):
        names = [name for name in names if name not in reasons]
        nodes = positions_of(ledger, names)
    if len(names) > 1 and len(nodes):
        scores = _score(controller, pod, names, nodes)
        names = [name for name, score in scores.items() if score == _BEST] or names
    return names, {} if names else _in_words(reasons)


def refuse(controller: Controller, pod: Pod, names: Sequence[str]) -> Refusals:
    """Return the nodes among `names` that hard limits rule out for `pod`, with the reasons.

    If only one node passes, hold room there, since kube-scheduler then asks for no scores.
    """
    if controller.setup.config.kubernetes.shadow:
        return {}
    return _in_words(_vet(controller, pod, names, positions_of(controller.state.ledger, names)))


def prefer(controller: Controller, pod: Pod, names: Sequence[str]) -> dict[str, int]:
    """Score the nodes that fit `pod`, and hold room on the best. Nodes left out score zero."""
    nodes = positions_of(controller.state.ledger, names)
    if controller.setup.config.kubernetes.shadow or not len(nodes):
        return {}
    let_go(controller, pod.uid, "replaced")
    return _score(controller, pod, names, nodes)


def spare(controller: Controller, pod: Pod | None, victims: Victims) -> set[str]:
    """Return the nodes on which evicting the victims would not let `pod` pass the filter.

    A pod that could not be read is None. No filter judges it, so only the nodes' health counts.
    """
    state = controller.state
    known = victims.keys() & state.ledger.node_index.keys()
    hopeful = {n: victims[n] for n in known if not preemption.is_past_helping(state, n)}
    if pod is None or not hopeful:
        return known - hopeful.keys()
    let_go(controller, pod.uid, "replaced")
    with behind_the_queue(controller, pod):
        passing = preemption.passing_without(controller, hopeful, _demand_of(controller, pod))
    state.holds.note_evictions(pod.uid, {name: victims[name] for name in passing})
    return known - passing


def _vet(controller: Controller, pod: Pod, names: Sequence[str], nodes: Indices) -> dict[str, str]:
    """`nodes` are the positions of those of `names` that are in the fleet."""
    ledger = controller.state.ledger
    let_go(controller, pod.uid, "replaced")  # or the pod's earlier hold would count against it
    demand = _demand_of(controller, pod)
    move = steering.move_for(controller, pod)
    if move and steering.lead(controller, pod, move, names, demand):
        return {name: "not_target" for name in names if name != move.target}
    reasons = _reasons_for(controller, pod, nodes, demand, as_last_resort=False)
    if len(reasons) == len(names) and is_emptying_nodes(controller):  # a saving turns no pod away
        reasons = _reasons_for(controller, pod, nodes, demand, as_last_resort=True)
    elif move and move.source in names and names - reasons.keys() - {move.source}:
        reasons.setdefault(move.source, "source")
    if len(names) - len(reasons) == 1 and len(only := positions_of(ledger, names - reasons.keys())):
        hold_room(controller, pod, only)
    return reasons


def _reasons_for(
    controller: Controller, pod: Pod, nodes: Indices, demand: Row, *, as_last_resort: bool
) -> dict[str, str]:
    with behind_the_queue(controller, pod, as_last_resort=as_last_resort):
        reasons = reasons_against(controller, controller.state.ledger.hall, nodes, demand)
        if reasons and pod.uid in controller.state.holds.evictions:
            for name in preemption.cleared_for(controller, pod.uid, demand, list(reasons)):
                del reasons[name]
    return reasons


def _in_words(reasons: dict[str, str]) -> Refusals:
    return {
        name: (f"pareto-placement: {_WORDS[reason]}", reason in _UNRESOLVABLE)
        for name, reason in reasons.items()
    }


def _score(
    controller: Controller, pod: Pod, names: Sequence[str], nodes: Indices
) -> dict[str, int]:
    ledger = controller.state.ledger
    best, attempt = hold_room(controller, pod, nodes)
    if (search := attempt.search) is None or attempt.winner is None:
        # Steer the pod to where it is counted, unless a node outside the fleet could take it.
        return {ledger.node_names[best]: _BEST} if len(nodes) == len(names) else {}
    feasible = search.nodes[search.scores < np.inf].tolist()
    return {ledger.node_names[node]: _BEST if node == best else _RUNNER_UP for node in feasible}


def _demand_of(controller: Controller, pod: Pod) -> Row:
    return demand_of(pod.workload, match(pod.workload, controller.state.ledger.catalogue))
