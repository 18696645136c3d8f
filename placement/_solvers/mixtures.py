"""Mixtures of Gaussians on the unit cube, with a component for each cluster of elites.

A draw picks a component, and then each variable on its own: from that component's Gaussian, from a
neighbouring component's, or now and then uniformly. docs/papers.md gives the reasons.
"""

import math
from typing import NamedTuple

import numpy as np

from models._compiling import helper
from models._records import Floats, Indices
from placement._solvers.clusters import absorb, nearest_others
from placement._solvers.operators import normal_in_cube
from placement._solvers.streams import Stream, below, spin, uniform

_NEIGHBOURS = 6
_BORROWED_SHARE = 0.5  # of a draw's variables
_UNIFORM_VARIABLES = 0.5  # in a draw, on average
_MOST_UNIFORM_SHARE = 0.05
_FAR_SHARE = 0.3  # of components, which take their width from any other and not from a neighbour
_LEAST_DEVIATION = 1e-9
_MOST_EXPONENT = 600.0  # keeps a density, its inverse and their sums finite


class Mixture(NamedTuple):
    """Gaussians with diagonal covariances, since a cluster has too few members for a full one."""

    means: Floats  # (components, variables)
    deviations: Floats  # (components, variables)
    neighbours: Indices  # (components, neighbours)
    chances: Floats  # higher where components are sparse, so that draws cover the set evenly


@helper
def fitted(x: Floats, rows: Indices, weights: Floats, labels: Indices, count: int) -> Mixture:
    """Fit a mixture: the mean and standard deviation of each cluster, with `weights` by row."""
    means = np.zeros((count, x.shape[1]))
    deviations = np.zeros((count, x.shape[1]))
    totals = np.zeros(count)
    for i, row in enumerate(rows):
        absorb(means, totals, labels[i], x, row, weights[row])
    for k in range(x.shape[1]):
        for i, row in enumerate(rows):
            share = weights[row] / totals[labels[i]]
            deviations[labels[i], k] += share * (x[row, k] - means[labels[i], k]) ** 2
        for part in range(count):
            deviations[part, k] = math.sqrt(deviations[part, k])
    neighbours, reaches = nearest_others(means, _NEIGHBOURS)
    return Mixture(means, deviations, neighbours, reaches)


@helper
def widen(mixture: Mixture, stream: Stream) -> None:
    """Add to each deviation a random share of the gap to another component, in that variable.

    A cluster's own deviation is bounded by the threshold, however far off the front is. The gaps
    close only as the elites agree. Most shares are small and a few exceed 1, so that a draw keeps
    most of what its component has found while it tries a long step in a few variables.
    """
    means, deviations, neighbours, _ = mixture
    for part in range(len(means)):
        other = neighbours[part, below(stream, neighbours.shape[1])]
        if uniform(stream) < _FAR_SHARE:
            other = below(stream, len(means))
        for k in range(means.shape[1]):
            added = 2 * uniform(stream) ** 4 * abs(means[part, k] - means[other, k])
            deviations[part, k] = min(deviations[part, k] + added + _LEAST_DEVIATION, 1.0)


@helper
def draw_from(mixture: Mixture, x: Floats, row: int, stream: Stream) -> int:
    """Draw a point into the row, and return the component that it came from."""
    means, deviations, neighbours, chances = mixture
    part = spin(chances, stream)
    for k in range(x.shape[1]):
        source = part
        if uniform(stream) < _BORROWED_SHARE:
            source = neighbours[part, below(stream, neighbours.shape[1])]
        if uniform(stream) < _uniform_share(x.shape[1]):
            x[row, k] = uniform(stream)
        else:
            x[row, k] = normal_in_cube(means[source, k], deviations[source, k], stream)
    return part


@helper
def density_of(mixture: Mixture, part: int, x: Floats, row: int) -> float:
    """Return the density, at the row, of the draws that come from one component."""
    means, deviations, neighbours, _ = mixture
    count = neighbours.shape[1]
    share = _uniform_share(x.shape[1])
    exponent = 0.0
    for k in range(x.shape[1]):
        density = 0.0
        for slot in range(count + 1):
            source = neighbours[part, slot] if slot < count else part
            chance = _BORROWED_SHARE / count if slot < count else 1 - _BORROWED_SHARE
            density += chance * _truncated_normal(
                x[row, k], means[source, k], deviations[source, k]
            )
        exponent += math.log((1 - share) * density + share)
    return math.exp(min(max(exponent, -_MOST_EXPONENT), _MOST_EXPONENT))


@helper
def _uniform_share(variables: int) -> float:
    return min(_UNIFORM_VARIABLES / variables, _MOST_UNIFORM_SHARE)


@helper
def _truncated_normal(gene: float, mean: float, deviation: float) -> float:
    """Return the density of `normal_in_cube`."""
    width = math.sqrt(2) * deviation
    inside = (math.erf(mean / width) + math.erf((1 - mean) / width)) / 2
    return math.exp(-(((gene - mean) / width) ** 2)) / (math.sqrt(math.pi) * width * inside)
