"""Stage 5: turn an attempt into a decision that says why.

The parts are plain dictionaries, since pydantic builds a whole decision at once much faster.
"""

import math
from itertools import compress
from typing import Any

import numpy as np

from models._controls import CONTROL_TABLE, CONTROLS, Control
from models._physics.objectives import Excess
from models._physics.problem import PROBLEM
from models._physics.setpoints import Setpoints
from models._records import Floats, Indices, Row, Table
from models._schemas.decision import Decision, FrontPoint, Settings, Telemetry
from models._schemas.workload import core_range
from placement._engine.explanation.points import PointSummary, summaries_at, summary_under
from placement._engine.learning.fingerprint import Match
from placement._engine.ledger import Ledger
from placement._engine.search.dense_search import domination_measure
from placement._engine.search.filters import FIRST_PASSING_REASON, REASONS
from placement._engine.search.objective import as_words
from placement._engine.search.planner import SHORTLIST_SIZE, Attempt, Planner, Search
from placement._explaining.costs import Prices
from placement._explaining.words import in_short
from placement._solvers.dominance import front_rows

_Fields = dict[str, Any]
_TO_A_TENTH = (
    "added_power_w",
    "node_power_w",
    "peak_node_power_w",
    "inlet_c",
    "cpu_c",
    "peak_cpu_c",
)


def _word_of(group: str, field: str) -> int:
    """Return a field's position in a flat problem. Reading it by name takes microseconds."""
    marked = np.zeros(1, PROBLEM)
    marked[group][field] = 1
    return int(as_words(marked).argmax())


_PEERS = _word_of("site", "peers")
_UTILIZATION_BEFORE = _word_of("before", "utilization")


def decision_of(
    attempt: Attempt,
    ledger: Ledger,
    planner: Planner,
    fronts: bool,
    telemetry: Telemetry | None = None,
    *,
    domination: bool = False,
) -> Decision:
    """Build the `Decision` for an attempt, whether or not it found a node.

    `fronts` adds each candidate's Pareto front to the explanation, and `domination` adds the chosen
    point's domination measure.
    """
    name = attempt.workload.name
    search = attempt.search
    winner = attempt.winner
    ruled_out = {r: n for r, n in zip(REASONS, attempt.ruled_out.tolist(), strict=True) if n}
    points, shortlist = candidates_of(search, ledger, fronts) if search else ([], [])
    explanation = {
        "fingerprint": fingerprint_of(attempt.matched),
        "nodes": len(ledger.node_names),
        "ruled_out": ruled_out,
        "shortlist": shortlist,
        "scanned": attempt.scanned,
        "deadline_passed": attempt.deadline_passed,
        "weights": planner.named_weights,
        "solver": planner.solver_name,
        "seed": attempt.seed,
        "stage_ms": attempt.stage_ms,
        "telemetry": telemetry,
    }
    if search is None or winner is None:
        never = attempt.ruled_out[:FIRST_PASSING_REASON].sum() == len(ledger.node_names)
        explanation["summary"] = _why_nowhere(attempt, ruled_out, never)
        outcome = "never_fits" if never else "full"
        refusal = {"workload": name, "outcome": outcome, "explanation": explanation}
        return Decision.model_validate(refusal)

    explanation["summary"] = in_short(name, shortlist, Prices(planner.named_weights))
    if domination:
        explanation["domination_measure"] = domination_measure(search, winner, attempt.seed)
    controls = _controls_in(search.problems, winner)
    fields = _placement(ledger, int(search.nodes[winner]), points[0], controls)
    return Decision.model_validate(fields | {"workload": name, "explanation": explanation})


def placement_under(ledger: Ledger, node: int, demand: Row, setpoints: Setpoints) -> _Fields:
    """Return the fields of a `Decision` that say how a workload would run under given setpoints."""
    problems = ledger.problems(np.array([node]), demand)
    point = summary_under(problems[0], setpoints)
    return _placement(ledger, node, point, _controls_in(problems, 0))


def _placement(
    ledger: Ledger, node: int, point: PointSummary, controls: tuple[Control, ...]
) -> _Fields:
    row = ledger.hall.nodes[node]
    prediction = {
        **{field: round(getattr(point, field), 1) for field in _TO_A_TENTH},
        "slowdown": round(point.slowdown, 3),
        "wakes_node": bool(row["asleep"]),
        "has_telemetry": bool(row["sensed"]["fresh"]),
    }
    if not math.isnan(point.gpu_c):
        prediction |= {"gpu_c": round(point.gpu_c, 1), "peak_gpu_c": round(point.peak_gpu_c, 1)}
    return {
        "outcome": "placed",
        "node": ledger.node_names[node],
        "settings": _settings(point),
        "controls": controls,
        "objectives": _objectives(point),
        "prediction": prediction,
    }


def fingerprint_of(matched: Match) -> _Fields:
    return {
        "profile": matched.profile,
        "matched_by": matched.matched_by,
        "confidence": matched.confidence,
        "cpu_usage": round(matched.behaviour.cpu_usage, 3),
        "job": matched.job,
        "observations": matched.observations,
    }


def front_points(problems: Table, x: Floats, run: int, rows: Indices) -> list[FrontPoint]:
    """Return the settings and objectives of the given rows of one run, as they are reported."""
    return [
        FrontPoint.model_validate({"settings": _settings(one), "objectives": _objectives(one)})
        for one in summaries_at(problems, x, np.full(len(rows), run), rows)
    ]


def setpoints_in(settings: Settings, controls: tuple[Control, ...]) -> Setpoints:
    """Convert a decision's settings to setpoints, with NaN for controls that the node lacks."""
    return _setpoints(vars(settings), controls)


def winning_setpoints(search: Search, winner: int) -> Setpoints:
    """Return what `setpoints_in` would find in the search's decision, without building that."""
    run = np.array([winner])
    (best,) = summaries_at(search.problems, search.runs.x, run, search.runs.best[run])
    return _setpoints(_settings(best), _controls_in(search.problems, winner))


def _setpoints(settings: _Fields, controls: tuple[Control, ...]) -> Setpoints:
    given = (*controls, "cpus")  # a workload has a core count even where it cannot be changed
    values = [settings.get(row.field) if row.name in given else None for row in CONTROL_TABLE]
    return Setpoints._make([math.nan if value is None else value for value in values])


def _controls_in(problems: Table, run: int) -> tuple[Control, ...]:
    return tuple(compress(CONTROLS, problems["plate"]["has"].item(run)))


def _settings(point: PointSummary) -> _Fields:
    pairs = zip(CONTROL_TABLE, point.settings, strict=True)
    return {row.field: round(value, row.decimals) for row, value in pairs if not math.isnan(value)}


def _objectives(point: PointSummary) -> _Fields:
    return {
        "thermal": point.thermal,
        "power": point.power,
        "slo": point.slo,
        "utilization": point.utilization,
    }


def candidates_of(
    search: Search, ledger: Ledger, fronts: bool
) -> tuple[list[PointSummary], list[_Fields]]:
    """Return each shortlisted node's best point and its entry in the explanation, best first."""
    ranking = search.ranking[:SHORTLIST_SIZE]
    scores = search.scores.tolist()
    nodes = search.nodes.tolist()
    runs = np.array(ranking)
    x = search.runs.x
    words = as_words(search.problems)
    peers = words.view(np.int64)[:, _PEERS].tolist()
    in_use = words[:, _UTILIZATION_BEFORE].tolist()  # only an empty node has no such cost
    candidates = []
    points = summaries_at(search.problems, x, runs, search.runs.best[runs])
    for run, point in zip(ranking, points, strict=True):
        candidate: _Fields = {"node": ledger.node_names[nodes[run]]}
        if scores[run] == math.inf:
            candidate["ruled_out"] = Excess._fields[int(point.broken_limit)]
        else:
            candidate["score"] = scores[run]
            candidate["objectives"] = _objectives(point)
            candidate["added_power_w"] = round(point.added_power_w, 1)
            candidate["cpu_c"] = round(10 * point.cpu_c) / 10  # quicker than rounding to digits
            candidate["inlet_c"] = round(10 * point.inlet_c) / 10
            candidate["slowdown"] = round(1000 * point.slowdown) / 1000
            candidate["peers"] = None if in_use[run] else peers[run]
            if fronts:
                rows = front_rows(search.runs.archive(run))
                candidate["front"] = front_points(search.problems, x, run, rows)
        candidates.append(candidate)
    return points, candidates


def _why_nowhere(attempt: Attempt, ruled_out: dict[str, int], never: bool) -> str:
    """Write the summary of a decision that places nothing."""
    counts = ", ".join(f"{count} {reason}" for reason, count in ruled_out.items())
    verdict = "can never fit this fleet" if never else "fits no node for now"
    if attempt.deadline_passed:
        verdict = "was found no node before the deadline"
    summary = f"{attempt.workload.name} {verdict}. Nodes ruled out: {counts or 'none'}."
    if (fewest := float(attempt.demand["min_cpus"])) > core_range(attempt.workload)[0]:
        summary += f" To keep its SLO it needs at least {fewest:g} CPUs."
    return summary
