"""The engine as a policy."""

from collections.abc import Sequence
from contextlib import nullcontext

import numpy as np

from models._exchange import CEILINGS, NO_CEILINGS, Assignment, Move, Switch
from models._records import Table
from models._schemas.fleet import Fleet
from models._schemas.workload import Workload, nodes_of
from placement._engine import Demands, Planner, Waiting, Withheld, book_attempt, budgets_of
from placement._levers import CONTROLS, MOVES, POWER_OFF, LeverSet
from placement._policies.drivers import LedgerPolicy
from placement._policies.moving import Moving
from placement._policies.switching import Switching


class ParetoPolicy(LedgerPolicy):
    """Places each workload with the engine's full search, and pulls the levers that it is given."""

    _planner: Planner

    def __init__(self, fleet: Fleet, planner: Planner | None, seed: int, levers: LeverSet) -> None:
        super().__init__(fleet, planner, seed, tunes=CONTROLS in levers)
        ledger = self.ledger
        self._refused = set[str]()
        self.switching = Switching(fleet, ledger) if POWER_OFF in levers else None
        self.moving = Moving(ledger, self._planner, self._next_seed) if MOVES in levers else None

    def release(self, name: str, now_s: float) -> None:
        super().release(name, now_s)
        if self.moving:
            self.moving.released(name)

    def actions(self, waiting: Sequence[Workload], now_s: float) -> Sequence[Move | Switch]:
        if not (self.switching or self.moving):
            return ()
        ledger = self.ledger
        demands = Demands(ledger.catalogue)
        queue = [
            Waiting(w.name, demands.of(w), ledger.selected_by(w.selector), nodes_of(w))
            for w in waiting
        ]
        switches = []
        if self.switching:
            switches = self.switching.actions(queue, now_s)
            queue = [each for each in queue if each.name not in self.switching.provided_for]
        return [*switches, *(self.moving.actions(queue, now_s) if self.moving else ())]

    def switched(self, switch: Switch, now_s: float) -> None:
        if self.switching:
            self.switching.switched(switch, now_s)

    def observe(self, readings: Table, taken_s: float, now_s: float) -> None:
        super().observe(readings, taken_s, now_s)
        if self._tuner:
            self._count_caps()

    def set_zone_budget(self, zone: int, budget_w: float) -> None:
        self.ledger.set_zone_budget(zone, budget_w)

    def _count_caps(self) -> None:
        """Let a budget that has been cut below its nodes' worst case rest on their caps."""
        nodes = self.ledger.hall.nodes
        ceilings = np.full(len(nodes), np.array(NO_CEILINGS, CEILINGS))
        for budgets in budgets_of(self.ledger):
            if (is_exceeded := budgets.exceeded_by("bare_w")).any():
                kept = is_exceeded[budgets.group_of_node]
                for limit in ("cpu_power_limit_w", "memory_power_limit_w", "gpu_power_limit_w"):
                    ceilings[limit][kept] = np.fmin(nodes["settings"][limit][kept], np.inf)
        self.ledger.assure(ceilings)

    def _place(self, workload: Workload, now_s: float) -> Assignment | None:
        cleared_for = self.moving.cleared_for if self.moving else {}
        kept = [node for name, node in cleared_for.items() if name != workload.name]
        seed = self._next_seed()
        with self.ledger.withholding(Withheld(kept)) if kept else nullcontext():
            # Most tries of a workload that waits fail again, and nobody reads why.
            if workload.name in self._refused and self._planner.is_hopeless(self.ledger, workload):
                return None
            attempt = self._planner.attempt(self.ledger, workload, seed)
        if not (booked := book_attempt(self.ledger, attempt, now_s)):
            self._refused.add(workload.name)
            return None
        self._refused.discard(workload.name)
        node, setpoints = booked
        if self.moving:
            self.moving.placed(workload, now_s)
        return Assignment(node, setpoints.cpus)
