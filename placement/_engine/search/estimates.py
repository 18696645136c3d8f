"""Judge a node in a microsecond, from a few typical settings rather than a search."""

from typing import NamedTuple

import numpy as np

from models._borrowing import borrowing_helper
from models._compiling import helper, kernel
from models._controls import CONTROL_TABLE, LIMITS
from models._physics.encoding import (
    GENE_ORDER,
    GENES,
    HARMLESS_LIMIT_GENE,
    HOST_GENES,
    REQUESTED_CORES_GENE,
)
from models._records import Floats, Indices, Row
from placement._engine.hall.node_problem import pose_with
from placement._engine.hall.tables import Hall
from placement._engine.search.objective import node_objective
from placement._solvers.interface import weighted

# The score of settings that break a limit. The violation is added, so that the swarm can still rank
# such nodes.
INFEASIBLE = 1e6


def _genes(**given: float) -> list[float]:
    """Build a point from the genes given by control name, with defaults for the rest.

    By default cooling is at its least, limits slow nobody, and the core count is as requested.
    """
    usual = {"cooling": 0.0, "limit": HARMLESS_LIMIT_GENE, "share": REQUESTED_CORES_GENE}
    genes = {row.name: given.get(row.name, usual[row.kind]) for row in CONTROL_TABLE}
    return [genes[control] for control in GENE_ORDER]


# The settings that an estimate tries. Searches start from these too.
TYPICAL_GENES = np.array(
    [
        _genes(fan_speed=0.02, airflow=0.1),
        _genes(
            fan_speed=0.05,
            airflow=0.2,
            cpu_power_limit=0.6 * HARMLESS_LIMIT_GENE,
            gpu_power_limit=0.7 * HARMLESS_LIMIT_GENE,
        ),
        _genes(fan_speed=0.05, cpu_power_limit=0.0, gpu_power_limit=0.4 * HARMLESS_LIMIT_GENE),
        _genes(airflow=0.1, cpus=0.5 * REQUESTED_CORES_GENE),
        _genes(airflow=1.0, cpus=0.0),  # the least slowdown for the residents
        _genes(airflow=0.5, cpus=1.0),  # the least slowdown for the newcomer
        _genes(airflow=1.0, cpus=0.0, **dict.fromkeys(LIMITS, 0.0)),  # the least power and heat
    ]
)
TYPICAL_HOST_GENES = TYPICAL_GENES[:, :HOST_GENES].copy()  # for a node without cards
LEAST_POWER_GENES = TYPICAL_GENES[-1]
_ALWAYS_COUNTED = 3  # the later rows count only if these break a limit, or the core count can vary
_BATCH = 8  # settings that are evaluated in one call; a multiple of the processor's vector width


class Estimator(NamedTuple):
    """Scratch arrays that one kernel call reuses for all its estimates."""

    words: Floats  # the hall's scratch problem, as the objective takes it
    genes: Floats
    host_genes: Floats
    f: Floats
    violation: Floats


@helper
def estimator_for(hall: Hall) -> Estimator:
    words = hall.scratch.view(np.float64)
    f = np.empty((_BATCH, 4))
    return Estimator(words, _typical(GENES), _typical(HOST_GENES), f, np.empty(_BATCH))


@helper
def _typical(width: int) -> Floats:
    genes = np.empty((_BATCH, width))
    for row in range(_BATCH):
        for k in range(width):
            genes[row, k] = TYPICAL_GENES[min(row, len(TYPICAL_GENES) - 1), k]
    return genes


@borrowing_helper
def estimate(hall: Hall, index: int, newcomer: Row, weights: Floats, room: Estimator) -> float:
    """Return the node's best score among the typical settings. Lower is better."""
    problem = hall.scratch[0]
    words, genes, host_genes, f, violation = room
    pose_with(hall, index, newcomer, problem)
    # The rack's airflow is already near its best, and a guess would only add noise.
    problem.plate.has.airflow = False
    node_objective(words, genes if problem.plate.card.is_present else host_genes, f, violation)
    best = np.inf
    for row in range(len(TYPICAL_GENES)):
        if row >= _ALWAYS_COUNTED and best < INFEASIBLE and newcomer.min_cpus == newcomer.max_cpus:
            break
        best = min(
            best, INFEASIBLE + violation[row] if violation[row] else weighted(f, row, weights)
        )
    return best


@kernel
def estimate_each(hall: Hall, indices: Indices, newcomer: Row, weights: Floats) -> Floats:
    scores = np.empty(len(indices))
    room = estimator_for(hall)
    for i, index in enumerate(indices):
        scores[i] = estimate(hall, index, newcomer, weights, room)
    return scores


@kernel
def best_distinct(nodes: Indices, scores: Floats, most: int) -> Indices:
    """Return up to `most` nodes with the lowest scores, best first.

    Nodes with exactly the same score are interchangeable, so only the first is kept.
    """
    chosen = np.full(most, nodes[0])
    last = -np.inf
    for place in range(most):
        least = np.inf
        for i, score in enumerate(scores):
            if last < score < least:
                least = score
                chosen[place] = nodes[i]
        if least == np.inf and place:  # there is always a first, whatever the scores
            return chosen[:place]
        last = least
    return chosen
