"""Run one solver on many problems at once."""

import threading
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from models._borrowing import borrowing_helper
from models._compiling import compiled, typed_kernel
from models._records import Floats, Indices
from placement._solvers.interface import (
    INTEGERS,
    MATRIX,
    OBJECTIVE,
    SEARCH,
    VECTOR,
    Archive,
    Brief,
    best_row,
    weighted,
)
from placement._solvers.pointers import address_of, function_at
from placement._solvers.streams import Stream, new_stream

_STACK = types.float64[:, :, ::1]
# numba's fallback threading layer aborts the process when two threads enter it at once.
_ONE_AT_A_TIME = threading.Lock()
_search_at = function_at(SEARCH)
_objective_at = function_at(OBJECTIVE)


class Runs(NamedTuple):
    """An archive for each problem, and the row in it that the weights prefer."""

    x: Floats
    f: Floats
    violation: Floats
    best: Indices
    scores: Floats  # the weighted sum of each best row; infinite if it breaks a limit

    def archive(self, run: int) -> Archive:
        return Archive(self.x[run], self.f[run], self.violation[run])

    def best_genes(self) -> Floats:
        return self.x[np.arange(len(self.best)), self.best]


@borrowing_helper
def _search_one(
    search: int, objective: int, problem: Floats, brief: Brief, stream: Stream, runs: Runs, run: int
) -> None:
    archive = Archive(runs.x[run], runs.f[run], runs.violation[run])
    _search_at(search)(_objective_at(objective), problem, brief, archive, stream)
    runs.best[run] = row = best_row(archive, brief.weights)
    is_feasible = archive.violation[row] == 0
    runs.scores[run] = weighted(archive.f, row, brief.weights) if is_feasible else np.inf


@typed_kernel(
    types.void(
        *(types.int64, types.int64, MATRIX, VECTOR, MATRIX, types.int64, INTEGERS, types.boolean),
        *(_STACK, _STACK, MATRIX, INTEGERS, VECTOR),
    ),
    parallel=True,
)
def _search_each(
    search: int,
    objective: int,
    problems: Floats,
    weights: Floats,
    starts: Floats,
    seed: int,
    keys: Indices,
    in_parallel: bool,
    x: Floats,
    f: Floats,
    violation: Floats,
    best: Indices,
    scores: Floats,
) -> None:
    runs = Runs(x, f, violation, best, scores)
    brief = Brief(weights, starts, keys[:0])
    if in_parallel:
        for run in numba.prange(len(problems)):
            # A tuple of arrays cannot be handed to the threads.
            _search_one(
                search,
                objective,
                problems[run],
                Brief(weights, starts, keys[:0]),
                new_stream(seed, keys[run]),
                Runs(x, f, violation, best, scores),
                run,
            )
    else:  # even one thread of the pool takes longer to wake than a search does
        for run in range(len(problems)):
            _search_one(
                search, objective, problems[run], brief, new_stream(seed, keys[run]), runs, run
            )


class ParallelSolver:
    """Runs one solver on a batch of problems, spread over up to `threads` threads.

    It keeps nothing between calls, so any thread may call `solve`. Calls that use numba's thread
    pool take turns.
    """

    def __init__(
        self, search: Any, objective: Any, weights: Floats, starts: Floats, threads: int | None
    ) -> None:
        self._kernels = (search, objective)  # their addresses last only as long as they do
        self._search, self._objective = map(address_of, self._kernels)
        # Choosing among a dispatcher's signatures is slow, so call the only one directly.
        self._search_each = next(iter(compiled(_search_each).overloads.values())).entry_point
        self._weights, self._starts = (np.array(a, float, order="C") for a in (weights, starts))
        self._threads = min(
            threads or numba.config.NUMBA_NUM_THREADS, numba.config.NUMBA_NUM_THREADS
        )

    def solve(self, problems: Floats, keys: Indices, evaluations: int, seed: int) -> Runs:
        """Search each problem, with a budget of `evaluations` points for each.

        A problem's random stream comes from the seed and its key, so threads never change a result.
        """
        shape = (len(problems), evaluations)
        seed = seed % 2**63
        problems = np.ascontiguousarray(problems, float)
        keys = np.ascontiguousarray(keys, np.int64)
        runs = Runs(
            np.empty((*shape, self._starts.shape[1])),
            np.empty((*shape, len(self._weights))),
            np.empty(shape),
            np.empty(len(problems), np.int64),
            np.empty(len(problems)),
        )
        shared = (self._search, self._objective, problems, self._weights, self._starts, seed, keys)
        if (threads := min(self._threads, len(problems))) <= 1:
            self._search_each(*shared, False, *runs)
        else:
            with _ONE_AT_A_TIME:
                numba.set_num_threads(threads)
                self._search_each(*shared, True, *runs)
        return runs
