"""The decision that comes into force for a workload once it has moved."""

from models._schemas.decision import Decision
from placement._daemon.state.move_records import MoveRecord
from placement._daemon.views.moves import purpose_of
from placement._engine import Ledger, PlannedMove, Planner, fingerprint_of, match, placement_under


def decision_on_arrival(
    ledger: Ledger, planner: Planner, move: MoveRecord, step: PlannedMove
) -> Decision:
    """Describe a move as a placement on its target. Call it before the room is booked."""
    way = f"from {move.source} to {move.target}"
    explanation = {
        "summary": f"{move.workload} was moved {way}, {purpose_of(move)} (move {move.id}).",
        "fingerprint": fingerprint_of(match(move.requested, ledger.catalogue)),
        "nodes": len(ledger.node_names),
        "ruled_out": {},
        "shortlist": (),
        "scanned": False,
        "weights": planner.named_weights,
        "solver": planner.solver_name,
        "seed": move.id,
        "stage_ms": {},
    }
    fields = placement_under(ledger, step.target, step.demand, step.setpoints)
    return Decision.model_validate(fields | {"workload": move.workload, "explanation": explanation})
