"""The Planner, which runs the stages of a decision in order, and the results that it returns."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from models._physics.evaluation import Evaluation, evaluate_genes
from models._physics.objectives import broken_limit
from models._records import Floats, Indices, Row, Table
from models._schemas.workload import Workload
from placement._engine.learning.fingerprint import Match, demand_of, match
from placement._engine.ledger import Ledger
from placement._engine.search.estimates import TYPICAL_GENES, best_distinct, estimate_each
from placement._engine.search.feasibility import vet
from placement._engine.search.filters import FIRST_LIMIT, FITS, sift
from placement._engine.search.node_solver import NodeSolver
from placement._engine.search.swarm import FLIGHTS, PARTICLES, fly
from placement._solvers.parallel import Runs
from placement._weights import weights_of

SHORTLIST_SIZE = 6
EVALUATIONS = 320  # for each search, unless its solver is known to need fewer
_FEWER_EVALUATIONS = {"steered": 192}
SAMPLE = 8192  # a larger fleet is sampled to at most about this many nodes, unless too few fit
_TRIES = PARTICLES * FLIGHTS
_SCAN_BATCH = 32
# A scan searches longer, since few settings, if any, are feasible on the nodes that it reaches.
_SCAN_EVALUATIONS = 3 * EVALUATIONS


class Search(NamedTuple):
    """The solver's results for some nodes: run `i` solved `problems[i]`, on `nodes[i]`."""

    nodes: Indices
    problems: Table
    runs: Runs

    @property
    def scores(self) -> Floats:
        return self.runs.scores

    @property
    def ranking(self) -> list[int]:
        """The positions of the runs, in order of score with the best first."""
        scores = self.scores.tolist()
        return sorted(range(len(scores)), key=scores.__getitem__)

    @property
    def winner(self) -> int | None:
        """The best run, or None if every run breaks a limit."""
        scores = self.scores.tolist()
        return scores.index(least) if (least := min(scores)) < math.inf else None

    def best(self, run: int) -> Evaluation:
        return evaluate_genes(self.problems[run], self.runs.x[run, self.runs.best[run]])


@dataclass
class Attempt:
    """Everything that one try at placing a workload found, from which its decision is built."""

    workload: Workload
    matched: Match
    demand: Row
    seed: int
    ruled_out: Indices  # the number of nodes for each of `REASONS`
    search: Search | None = None
    winner: int | None = None  # a run of the search
    scanned: bool = False  # the shortlist failed, so the other eligible nodes were tried
    deadline_passed: bool = False
    stage_ms: dict[str, float] = field(default_factory=dict)


class Planner:
    """Searches a ledger for the best node and settings, with fixed weights and a fixed solver.

    A planner keeps nothing between calls, so threads may share one if each has its own ledger.
    """

    def __init__(
        self,
        weights: str | Mapping[str, float] = "balanced",
        solver: str = "steered",
        threads: int | None = None,
        clock: Callable[[], float] = time.perf_counter,
        deadline_s: float = math.inf,
    ) -> None:
        self.named_weights = weights_of(weights)
        self.weights = np.array(list(self.named_weights.values()))
        self.solver_name = solver
        self.evaluations = _FEWER_EVALUATIONS.get(solver, EVALUATIONS)
        self._solver = NodeSolver(solver, self.weights, threads)
        self._clock = clock
        self._deadline_s = deadline_s

    def attempt(
        self, ledger: Ledger, workload: Workload, seed: int, among: Indices | None = None
    ) -> Attempt:
        """Search for the best node and settings for a workload, without booking anything.

        `among`, if given, lists the nodes to choose from, in place of the workload's selector.
        """
        lap = _Stopwatch(self._clock, self._deadline_s)
        matched = match(workload, ledger.catalogue)
        demand = demand_of(workload, matched)
        lap("fingerprint")
        if among is None:
            selected = ledger.selected_by(workload.selector)
        else:
            selected = np.zeros(len(ledger.node_names), bool)
            selected[among] = True
        capacities = ledger.hall.capacity
        seed_word = seed % 2**63
        stride = math.ceil(len(capacities) / SAMPLE) if among is None else 1
        eligible, ruled_out = sift(capacities, selected, demand, True, stride, seed_word)
        if stride > 1 and len(eligible) < _TRIES:
            stride = 1
            eligible, ruled_out = sift(capacities, selected, demand, True, 1, 0)
        attempt = Attempt(workload, matched, demand, seed, ruled_out, stage_ms=lap.stage_ms)
        lap("filter")
        if not len(eligible):
            return attempt

        shortlist = self.shortlist(ledger, eligible, demand, seed)
        lap("shortlist")
        attempt.deadline_passed = lap.is_late()
        evaluations = len(TYPICAL_GENES) if attempt.deadline_passed else None
        attempt.search = self.search(
            shortlist, ledger.problems(shortlist, demand), seed, evaluations
        )
        lap("optimise")
        attempt.winner = attempt.search.winner
        if attempt.winner is None:
            if stride > 1:
                eligible, attempt.ruled_out = sift(capacities, selected, demand, True, 1, 0)
            self._scan(ledger, eligible, attempt, lap)
            lap("scan")
        lap("choose")
        return attempt

    def is_hopeless(self, ledger: Ledger, workload: Workload) -> bool:
        """Return True if no setting on any node could admit a workload. False promises nothing.

        For a workload that will be refused, this is much quicker than `attempt`.
        """
        demand = demand_of(workload, match(workload, ledger.catalogue))
        selected = ledger.selected_by(workload.selector)
        eligible, _ = sift(ledger.hall.capacity, selected, demand, True, 1, 0)
        return not (len(eligible) and (vet(ledger.hall, eligible, demand)[1] == FITS).any())

    def shortlist(self, ledger: Ledger, eligible: Indices, demand: Row, seed: int) -> Indices:
        """Return up to `SHORTLIST_SIZE` eligible nodes with the best estimates, best first."""
        if len(eligible) > _TRIES // 2:
            tried, scores = fly(ledger.hall, eligible, demand, self.weights, seed % 2**63)
        else:  # the swarm would try them all anyway
            tried = eligible
            scores = estimate_each(ledger.hall, eligible, demand, self.weights)
        return best_distinct(tried, scores, SHORTLIST_SIZE)

    def search(
        self, nodes: Indices, problems: Table, seed: int, evaluations: int | None = None
    ) -> Search:
        """Run the solver on each node's problem."""
        runs = self._solver.solve(problems, nodes, evaluations or self.evaluations, seed)
        return Search(nodes, problems, runs)

    def _scan(self, ledger: Ledger, eligible: Indices, attempt: Attempt, lap: "_Stopwatch") -> None:
        """Try every eligible node, the most promising first, until one keeps its limits."""
        if lap.is_late():
            attempt.deadline_passed = True
            return
        attempt.scanned = True
        reasons = vet(ledger.hall, eligible, attempt.demand)[1]
        attempt.ruled_out += np.bincount(reasons, minlength=FITS + 1)[:FITS]
        if not len(hopeful := eligible[reasons == FITS]):
            return
        estimates = estimate_each(ledger.hall, hopeful, attempt.demand, self.weights)
        ordered = hopeful[np.argsort(estimates, kind="stable")]
        for start in range(0, len(ordered), _SCAN_BATCH):
            nodes = ordered[start : start + _SCAN_BATCH]
            problems = ledger.problems(nodes, attempt.demand)
            search = self.search(nodes, problems, attempt.seed, _SCAN_EVALUATIONS)
            for run in np.flatnonzero(search.scores == np.inf).tolist():
                attempt.ruled_out[FIRST_LIMIT + broken_limit(search.best(run).excess)] += 1
            if search.winner is not None:
                attempt.search = search
                attempt.winner = search.winner
                return
            if lap.is_late() and start + _SCAN_BATCH < len(ordered):
                attempt.deadline_passed = True
                return


class _Stopwatch:
    """Times the stages of one attempt, and watches its deadline. Call it as each stage ends."""

    def __init__(self, clock: Callable[[], float], deadline_s: float) -> None:
        self.stage_ms: dict[str, float] = {}
        self._clock = clock
        self._last_s = clock()
        self._ends_s = self._last_s + deadline_s

    def is_late(self) -> bool:
        return self._ends_s < math.inf and self._clock() > self._ends_s

    def __call__(self, stage: str) -> None:
        now_s = self._clock()
        self.stage_ms[stage] = round(1000 * (now_s - self._last_s), 4)
        self._last_s = now_s
