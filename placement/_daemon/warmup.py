"""Compiles every kernel before the first request, by placing a workload in made-up halls."""

from functools import cache

import numpy as np

from models._exchange import READING
from models._physics.setpoints import untuned
from models._schemas.fleet import Fleet, Node
from models._schemas.workload import Workload
from placement._daemon.config.schema import Config
from placement._engine import (
    Ledger,
    Movable,
    MoveHistory,
    MoveRules,
    MoveScope,
    Planner,
    book_decision,
    decision_of,
    placement_under,
    plan_moves,
    retune,
    sketch_fronts,
    vet,
)


def warm_planner(config: Config) -> Planner:
    """Compile the kernels, and return a planner with the configured deadline."""
    _compile(config.solver, config.threads)
    return Planner(
        config.profile, config.solver, config.threads, deadline_s=config.deadline_ms / 1000
    )


@cache
def _compile(solver: str, threads: int) -> None:
    planner = Planner(solver=solver, threads=threads)
    for size in (1, 100):  # only a large fleet runs the swarm search
        ledger = Ledger(Fleet(nodes=tuple(Node(name=str(i)) for i in range(size))))
        workload = Workload(name="trial", cpus=1, memory=0)
        attempt = planner.attempt(ledger, workload, 0)
        book_decision(
            ledger,
            workload,
            attempt.demand,
            decision_of(attempt, ledger, planner, fronts=True),
            0.0,
        )
        if attempt.search:
            sketch_fronts(attempt.search)
        vet(ledger.hall, np.arange(size), attempt.demand)
        placement_under(ledger, 0, attempt.demand, untuned(1.0))
        drain = MoveScope({workload.name: Movable(workload, 0.0)}, ledger.hall.nodes["guests"] > 0)
        plan_moves(ledger, planner, MoveHistory(), MoveRules(), drain, [], 0.0, 0)
        ledger.observe(np.full(size, np.nan, READING), 0.0)
        retune(ledger, planner, 0.0, 0)
