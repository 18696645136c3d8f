"""The steps that the two model-based methods share: from a pool of points to the next mixture."""

import math
from typing import NamedTuple

import numpy as np

from models._compiling import helper
from models._records import Floats, Indices
from placement._solvers.clusters import clusters_of, first_members
from placement._solvers.dominance import dominating_weights
from placement._solvers.interface import Archive, Objective, evaluate_rows, stop_at
from placement._solvers.mixtures import Mixture, fitted, widen
from placement._solvers.rows import count_up_to, lowest
from placement._solvers.streams import Stream, shuffle

MOST_CLUSTERS = 1000
_LEAST_SPREAD = 1e-12  # so that equal points fall within any threshold


class Rules(NamedTuple):
    """How a method picks and clusters its elites."""

    least_elites: int
    most_clusters: int
    shrinking: float  # the papers' C
    merging: bool


@helper
def sample_for(budget: int, most: int) -> int:
    """Return the size of the first sample: `most`, or fewer if that leaves too few iterations."""
    return min(max(budget // 20, 16), most, budget)


@helper
def rules_for(budget: int, sample: int, shrinking: float, merging: bool) -> Rules:
    least_elites = max(sample // 3, 1)
    most_clusters = min(max(budget // 16, least_elites), MOST_CLUSTERS)
    return Rules(least_elites, most_clusters, shrinking, merging)


@helper
def next_mixture(
    archive: Archive, pool: Indices, weights: Floats, threshold: float, rules: Rules, stream: Stream
) -> tuple[Mixture, Indices, float]:
    """Fit a mixture to the least dominated of the pool, with `weights` by row.

    Return it, the best row of each cluster, and the threshold that was used. Thresholds are shares
    of the elites' spread. Each is the last one shrunk, and grown again while clusters are too many.
    """
    elite = _elite_of(archive, pool, weights, rules.least_elites, stream)
    spread = max(_spread_of(archive.x, elite), _LEAST_SPREAD)
    threshold = max(threshold / rules.shrinking, 1 / rules.most_clusters)
    while True:
        labels, count = clusters_of(archive.x, elite, threshold * spread, rules.merging, stream)
        if count <= rules.most_clusters:
            break
        threshold = threshold * rules.shrinking
    mixture = fitted(archive.x, elite, weights, labels, count)
    widen(mixture, stream)
    return mixture, first_members(elite, labels, count), threshold


@helper
def end_of_sample(archive: Archive, first: int, size: int, mixture: Mixture) -> int:
    """Return the row at which a sample ends, or `first` if the budget has no room for another.

    It has at least a draw for each component, and leaves room to evaluate the means.
    """
    count = len(mixture.means)
    end = min(first + max(size, count), len(archive.x) - count)
    return end if end - first >= size / 2 else first


@helper
def end_with_means(
    objective: Objective, problem: Floats, archive: Archive, first: int, mixture: Mixture
) -> Indices:
    """End a search by evaluating as many of the means as the budget allows. Return their rows."""
    end = min(first + len(mixture.means), len(archive.x))
    for row in range(first, end):
        for k in range(archive.x.shape[1]):
            archive.x[row, k] = mixture.means[row - first, k]
    evaluate_rows(objective, problem, archive, first, end)
    stop_at(archive, end)
    return np.arange(first if end > first else 0, end)


@helper
def _elite_of(
    archive: Archive, pool: Indices, weights: Floats, least: int, stream: Stream
) -> Indices:
    """Return the `least` rows of lowest measure, best first, and any others that none dominates."""
    shuffle(pool, stream)  # so that ties fall at random
    pooled = np.empty(len(pool))
    for i, row in enumerate(pool):
        pooled[i] = weights[row]
    measures = dominating_weights(archive, pool, pooled)
    return lowest(pool, measures, max(least, count_up_to(measures, 0.0)))


@helper
def _spread_of(x: Floats, rows: Indices) -> float:
    """Return the root of the summed variances."""
    total = 0.0
    for k in range(x.shape[1]):
        mean = 0.0
        for row in rows:
            mean += x[row, k] / len(rows)
        for row in rows:
            total += (x[row, k] - mean) ** 2
    return math.sqrt(total / len(rows))
