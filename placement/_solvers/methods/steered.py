"""Differential evolution (current-to-best) steered by the user's preference.

Each member minimises its own weighted sum, with weights drawn near the user's, so the archive
traces the part of the front around the point that will be chosen. It does not cover the whole
front, and cannot settle on a concave stretch of it.

Steps are greedy, and most children have one gene replaced, which frees a gene that the whole
population has got wrong. The constants were fitted to node problems from simulations.
"""

from typing import NamedTuple

import numpy as np

from models._borrowing import borrowing_helper
from models._compiling import helper, typed_kernel
from models._records import Floats, Indices
from placement._solvers.interface import (
    SEARCH,
    Archive,
    Brief,
    Objective,
    beats,
    evaluate_rows,
    weighted,
)
from placement._solvers.operators import clipped, seed_population
from placement._solvers.streams import Stream, fill_uniform, uniform

_POPULATION = 16
_WEIGHT_SPREAD = 0.5
# The shares of children in which one gene is replaced, by where the new one comes from.
_BEST_GENE_SHARE = 0.5
_RANDOM_GENE_SHARE = 0.45
_START_GENE_SHARE = 0.45  # settings are often best at a bound or a knee that some start has
_DRAWS = 8  # for each child
_Three = tuple[float, float, float]


class _Population(NamedTuple):
    members: Indices  # rows of the archive
    own_weights: Floats
    own_scores: Floats  # of the archive's rows, each by its member's weights
    scores: Floats  # of the same, by the user's
    draws: Floats  # for one generation


@helper
def _member_weights(weights: Floats, size: int, stream: Stream) -> Floats:
    """Draw each member's weights. The first keeps the user's, and later ones stray further."""
    own = np.empty((size, len(weights)))
    for member in range(size):
        spread = _WEIGHT_SPREAD * member / size
        for k in range(len(weights)):
            own[member, k] = weights[k] * (1 + spread * (2 * uniform(stream) - 1))
    return own


@helper
def _pair(members: Indices, violation: Floats, scores: Floats, draws: Floats) -> tuple[int, int]:
    """Pick the rows of two members, the better first, so that their difference points downhill."""
    a = members[int(draws[0] * len(members))]
    b = members[int(draws[1] * len(members))]
    better = b if beats(violation[b], scores[b], violation[a], scores[a]) else a
    return better, a + b - better


@helper
def _breed(
    archive: Archive, child: int, parent: int, best: int, pair: tuple[int, int], draws: _Three
) -> None:
    """Step towards the best row and along a pair's difference. Some take a gene of the best.

    Until a point is feasible, steps are wide, or the population would settle on a near miss.
    """
    x = archive.x
    better, worse = pair
    reach, which, chance = draws
    is_greedy = archive.violation[best] == 0
    pull = 0.5 + 0.4 * reach if is_greedy else 0.5
    scale = (0.2 if is_greedy else 0.8) + 0.4 * reach
    for k in range(x.shape[1]):
        step = pull * (x[best, k] - x[parent, k]) + scale * (x[better, k] - x[worse, k])
        x[child, k] = clipped(x[parent, k] + step)
    k = int(which * x.shape[1])
    x[child, k] = x[best if is_greedy & (chance < _BEST_GENE_SHARE) else child, k]


@helper
def _mutate(x: Floats, child: int, starts: Floats, draws: _Three) -> None:
    """Replace one gene by a random value or by a start's, in most children."""
    which, value, chance = draws
    k = int(which * x.shape[1])
    gene = x[child, k]
    if len(starts):
        from_start = starts[int(value * len(starts)), k]
        gene = from_start if chance > 1 - _START_GENE_SHARE else gene
    x[child, k] = value if chance < _RANDOM_GENE_SHARE else gene


@borrowing_helper
def _propose(
    archive: Archive, first: int, best: int, starts: Floats, population: _Population
) -> None:
    """Write a child of each member, from row `first` on."""
    x, _, violation = archive
    members = population.members
    for i in range(min(len(members), len(x) - first)):
        draws = population.draws[_DRAWS * i :]
        pair = _pair(members, violation, population.scores, draws)
        _breed(archive, first + i, members[i], best, pair, (draws[2], draws[3], draws[4]))
        _mutate(x, first + i, starts, (draws[5], draws[6], draws[7]))


@borrowing_helper
def _select(
    archive: Archive, first: int, best: int, weights: Floats, population: _Population
) -> int:
    """Let each child take its parent's place unless it is worse. Return the best row so far."""
    _, f, violation = archive
    members, own_weights, own_scores, scores, _ = population
    for i in range(min(len(members), len(f) - first)):
        child = first + i
        parent = members[i]
        own_scores[child] = weighted(f, child, own_weights[i])
        scores[child] = weighted(f, child, weights)
        stays = beats(violation[parent], own_scores[parent], violation[child], own_scores[child])
        members[i] = parent if stays else child
        if beats(violation[child], scores[child], violation[best], scores[best]):
            best = child
    return best


@typed_kernel(SEARCH)
def search(
    objective: Objective, problem: Floats, brief: Brief, archive: Archive, stream: Stream
) -> Indices:
    budget = len(archive.x)
    size = min(_POPULATION, budget)
    population = _Population(
        np.arange(size),
        _member_weights(brief.weights, size, stream),
        np.empty(budget),
        np.empty(budget),
        np.empty(size * _DRAWS),
    )
    seed_population(archive.x, size, brief.starts, stream)
    best = 0
    for first in range(0, budget, size):
        if first:
            fill_uniform(population.draws, stream)
            _propose(archive, first, best, brief.starts, population)
        evaluate_rows(objective, problem, archive, first, min(first + size, budget))
        best = _select(archive, first, best, brief.weights, population)
    return population.members
