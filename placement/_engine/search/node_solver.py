"""Run a solver on nodes' problems, each in a cube with as many genes as its node needs."""

import numpy as np

from models._physics.encoding import GENES, HOST_GENES
from models._physics.problem import PROBLEM
from models._records import Floats, Indices, Table
from placement._engine.search.estimates import TYPICAL_GENES, TYPICAL_HOST_GENES
from placement._engine.search.objective import as_words, node_objective
from placement._solvers import load_solver
from placement._solvers.parallel import ParallelSolver, Runs


def _word_of_card_number() -> int:
    marked = np.zeros(1, PROBLEM)
    marked["plate"]["card"]["number"] = 1
    return int(as_words(marked).argmax())


_CARD_NUMBER = _word_of_card_number()  # reading nested fields by name takes microseconds


class NodeSolver:
    """A node's result never depends on the others in its batch. Any thread may call `solve`."""

    def __init__(self, solver: str, weights: Floats, threads: int | None) -> None:
        self._with_cards, self._without = (
            ParallelSolver(load_solver(solver), node_objective, weights, starts, threads)
            for starts in (TYPICAL_GENES, TYPICAL_HOST_GENES)
        )

    def solve(self, problems: Table, nodes: Indices, evaluations: int, seed: int) -> Runs:
        words = as_words(problems)
        cards = words[:, _CARD_NUMBER].tolist()  # for so few, a list is quicker
        if not any(cards):
            return self._without.solve(words, nodes, evaluations, seed)
        if all(cards):
            return self._with_cards.solve(words, nodes, evaluations, seed)
        has_cards = np.array(cards) > 0
        wide = self._with_cards.solve(words[has_cards], nodes[has_cards], evaluations, seed)
        narrow = self._without.solve(words[~has_cards], nodes[~has_cards], evaluations, seed)
        merged = Runs._make(np.empty((len(nodes), *part.shape[1:]), part.dtype) for part in wide)
        for whole, first, second in zip(
            merged, wide, narrow._replace(x=widened(narrow.x)), strict=True
        ):
            whole[has_cards] = first
            whole[~has_cards] = second
        return merged


def widened(points: Floats) -> Floats:
    """Return points with all `GENES` along their last axis. The ones added change nothing."""
    if points.shape[-1] == GENES:
        return points
    wide = np.ones((*points.shape[:-1], GENES))
    wide[..., :HOST_GENES] = points
    return wide
