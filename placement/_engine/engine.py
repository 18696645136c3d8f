"""The public `Engine` class, and the steps that book a decision into a ledger."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from models._physics.setpoints import Setpoints
from models._records import Floats, Row
from models._schemas.decision import Decision, NodeSettings
from models._schemas.fleet import Fleet
from models._schemas.workload import Workload
from models._schemas.workload_profile import WorkloadProfile
from placement._engine.explanation.decision import decision_of, setpoints_in, winning_setpoints
from placement._engine.learning.catalogue import Catalogue
from placement._engine.learning.fingerprint import demand_of, match
from placement._engine.ledger import Ledger
from placement._engine.passes.retuner import retune
from placement._engine.roster import ConflictError
from placement._engine.search.planner import Attempt, Planner


class Engine:
    """Places workloads on a fleet and remembers them. Use it from one thread at a time.

    `profile` is `balanced`, `energy`, `performance`, `thermal`, or weights by objective.
    `threads` limits how many candidates are searched at once, and never changes a result.
    `workload_profiles` adds to the built-in ones.
    """

    def __init__(
        self,
        fleet: Fleet,
        *,
        profile: str | Mapping[str, float] = "balanced",
        solver: str = "steered",
        threads: int | None = None,
        workload_profiles: Iterable[WorkloadProfile] = (),
    ) -> None:
        self._planner = Planner(profile, solver, threads)
        self._ledger = Ledger(fleet, Catalogue(workload_profiles))
        self._reported = self._settings(slice(None))

    def decide(
        self, workload: Workload, *, seed: int = 0, fronts: bool = False, domination: bool = False
    ) -> Decision:
        """Choose a node and its settings, changing nothing. `fronts` adds each candidate's
        Pareto front to the explanation, and `domination` the chosen point's domination measure.
        Raises `InputError` if the workload names an unknown profile.
        """
        self._ledger.catalogue.check(workload)
        attempt = self._planner.attempt(self._ledger, workload, int(seed))
        return decision_of(attempt, self._ledger, self._planner, fronts, domination=domination)

    def commit(self, workload: Workload, decision: Decision) -> None:
        """Book a decision. Raises `ConflictError` if it would now break a limit."""
        demand = demand_of(workload, match(workload, self._ledger.catalogue))
        node = book_decision(self._ledger, workload, demand, decision, 0.0)
        self._reported[node] = self._settings(node)

    def release(self, name: str) -> None:
        """Undo `commit`. Raises `KeyError` for a workload that is not placed."""
        self._ledger.release(name, 0.0)

    def retune(self, *, now_s: float, seed: int = 0) -> dict[str, NodeSettings]:
        """Re-tune the fleet, and return the new settings of each node whose settings should change.

        Nodes that have emptied are included. Call this about once a minute, with the time on any
        steady clock.
        """
        retune(self._ledger, self._planner, now_s, int(seed))
        settings = self._settings(slice(None))
        same = (settings == self._reported) | (np.isnan(settings) & np.isnan(self._reported))
        self._reported = settings
        return {
            self._ledger.node_names[node]: node_settings(settings[node].tolist())
            for node in np.flatnonzero(~same.all(axis=1))
        }

    def cordon(self, node: str) -> None:
        """Send no more work to a node. What runs there stays."""
        self._ledger.set_cordoned(self._ledger.node_index[node], True)

    def uncordon(self, node: str) -> None:
        self._ledger.set_cordoned(self._ledger.node_index[node], False)

    def _settings(self, nodes: int | slice) -> Floats:
        """Return the nodes' settings, with the fields of `NodeSettings` along the last axis."""
        own, airflow = self._ledger.settings()
        racks = self._ledger.hall.nodes["plate"]["rack"]
        columns = [own[name][nodes] for name in own.dtype.names or ()]
        return np.stack([*columns, airflow[racks[nodes]]], axis=-1)


def node_settings(values: list[float]) -> NodeSettings:
    """Build `NodeSettings` from the values of its fields in order. NaN stands for None."""
    pairs = zip(NodeSettings.model_fields, values, strict=True)
    return NodeSettings(**{name: value for name, value in pairs if not math.isnan(value)})


def book_decision(
    ledger: Ledger, workload: Workload, demand: Row, decision: Decision, now_s: float
) -> int:
    """Recheck a decision, book it, and return its node's position in the fleet.

    Raises `ConflictError` if the decision no longer fits, and `ValueError` if it does not place
    this workload.
    """
    if decision.node is None or decision.settings is None or decision.workload != workload.name:
        raise ValueError(f"this decision does not place {workload.name!r}")
    node = ledger.node_index.get(decision.node)
    if node is None or not ledger.selected_by(workload.selector)[node]:
        raise ConflictError(f"{decision.node} is not a node that {workload.name} may use")
    setpoints = setpoints_in(decision.settings, decision.controls)
    ledger.check(demand, node, setpoints)
    ledger.book(workload.name, demand, node, setpoints, now_s)
    return node


def book_attempt(
    ledger: Ledger, attempt: Attempt, now_s: float, name: str | None = None
) -> tuple[int, Setpoints] | None:
    """Book as `book_decision` would, for a caller that has no use for an explanation.

    Return the node's position and its setpoints, or None if the attempt found no node. The booking
    has the workload's name, unless `name` is given.
    """
    if attempt.search is None or attempt.winner is None:
        return None
    node = int(attempt.search.nodes[attempt.winner])
    setpoints = winning_setpoints(attempt.search, attempt.winner)
    ledger.check(attempt.demand, node, setpoints)
    ledger.book(name or attempt.workload.name, attempt.demand, node, setpoints, now_s)
    return node, setpoints
