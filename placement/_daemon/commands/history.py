"""Turns the planner's attempts into decisions, and adds them to the history."""

from functools import partial

import numpy as np
from pydantic_core import to_json

from models._records import Floats
from models._schemas.decision import Decision
from placement._daemon.answers import moment
from placement._daemon.state.controller import Controller
from placement._daemon.views import fronts
from placement._engine import Attempt, Ledger, Sketch, decision_of, sketch_fronts

_NO_SKETCH = Sketch(np.zeros(0), 0)


def explained(
    controller: Controller,
    attempt: Attempt,
    ledger: Ledger,
    with_fronts: bool = False,
    domination: bool = False,
) -> Decision:
    """Return the attempt as an explained decision. `ledger` is the one that it was made on."""
    state = controller.state
    telemetry = None
    if attempt.search and attempt.winner is not None and ledger is state.ledger:
        node = int(attempt.search.nodes[attempt.winner])
        telemetry = state.telemetry_of(node, controller.clock.steady_s())
    decision = decision_of(
        attempt, ledger, controller.planner, with_fronts, telemetry, domination=domination
    )
    if decision.node:
        return decision
    explanation = decision.explanation.model_copy(update={"request": attempt.workload})
    return decision.model_copy(update={"explanation": explanation})


def keep(controller: Controller, attempt: Attempt, decision: Decision) -> str:
    """Add the decision and a sketch of its fronts to the history, count it, and return its JSON."""
    points, front_size = sketch_fronts(attempt.search) if attempt.search else _NO_SKETCH
    controller.state.after_commit(partial(controller.metrics.count_decision, decision, front_size))
    return add_to_history(controller, attempt.seed, decision, points)


def add_to_history(
    controller: Controller, decision_id: int, decision: Decision, points: Floats = _NO_SKETCH.points
) -> str:
    """Add the decision to the next commit, and return its JSON."""
    now_s = controller.clock.wall_s()
    document = document_of(decision, decision_id, now_s)
    row = {"id": decision_id, "workload": decision.workload, "decided_s": now_s}
    controller.state.add_decision(row | {"document": document} | fronts.packed_columns(points))
    return document


def document_of(decision: Decision, decision_id: int | None, now_s: float) -> str:
    """Return the JSON of a `DecisionRecord`, without the cost of validating the decision again."""
    more = to_json({"id": decision_id, "decided_at": moment(now_s)}).decode()
    return f"{decision.model_dump_json()[:-1]},{more[1:]}"
