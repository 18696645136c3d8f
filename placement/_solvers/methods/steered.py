"""Differential evolution (current-to-best) steered by the user's preference.

Each member minimises its own weighted sum, with weights drawn near the user's, so the archive
traces the part of the front around the point that will be chosen. It does not cover the whole
front, and cannot settle on a concave stretch of it.
"""

import numpy as np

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
_CROSSOVER_RATE = 0.7
_DRAWS_PER_CHILD = 4  # and one for each gene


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
def _breed(x: Floats, child: int, parent: int, best: int, members: Indices, draws: Floats) -> None:
    a = members[int(draws[0] * len(members))]
    b = members[int(draws[1] * len(members))]
    scale = 0.4 + 0.5 * draws[2]
    forced = int(draws[3] * x.shape[1])
    for k in range(x.shape[1]):
        step = scale * (x[best, k] - x[parent, k] + x[a, k] - x[b, k])
        crossed = (draws[_DRAWS_PER_CHILD + k] < _CROSSOVER_RATE) | (k == forced)
        x[child, k] = clipped(x[parent, k] + step * crossed)


@typed_kernel(SEARCH)
def search(
    objective: Objective, problem: Floats, brief: Brief, archive: Archive, stream: Stream
) -> Indices:
    x, f, violation = archive
    weights, starts, _ = brief
    size = min(_POPULATION, len(x))
    own = _member_weights(weights, size, stream)
    members = np.arange(size)
    scores = np.empty(size)  # each by its own weights
    draws = np.empty((size, _DRAWS_PER_CHILD + x.shape[1]))
    best = 0
    best_score = 0.0
    seed_population(x, size, starts, stream)

    for first in range(0, len(x), size):
        children = min(size, len(x) - first)
        if first:
            fill_uniform(draws.reshape(-1), stream)
            for i in range(children):
                _breed(x, first + i, members[i], best, members, draws[i])
        evaluate_rows(objective, problem, archive, first, first + children)
        for i in range(children):
            child = first + i
            parent = members[i]
            score = weighted(f, child, own[i])
            stays = (first > 0) & beats(violation[parent], scores[i], violation[child], score)
            members[i] = parent if stays else child
            scores[i] = scores[i] if stays else score
            score = weighted(f, child, weights)
            if child == 0 or beats(violation[child], score, violation[best], best_score):
                best = child
                best_score = score
    return members
