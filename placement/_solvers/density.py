"""Measures of how crowded points are in objective space.

Each objective is first scaled to its range over the points compared.
"""

import math

import numpy as np

from models._compiling import helper
from models._records import Floats, Indices
from placement._solvers.rows import without
from placement._solvers.streams import Stream, uniform

_GRID_CELLS = 1024  # at most; 32 by 32 is PAES's and PESA's own choice for two objectives


@helper
def scaled(f: Floats, rows: Indices) -> Floats:
    """Return the rows' objectives, each scaled to 0..1 over those rows."""
    points = np.empty((len(rows), f.shape[1]))
    for k in range(f.shape[1]):
        low, high = np.inf, -np.inf
        for row in rows:
            low, high = min(low, f[row, k]), max(high, f[row, k])
        for i, row in enumerate(rows):
            points[i, k] = (f[row, k] - low) / max(high - low, 1e-300)
    return points


@helper
def distance(points: Floats, a: int, others: Floats, b: int) -> float:
    return math.sqrt(squared_distance(points, a, others, b))


@helper
def squared_distance(points: Floats, a: int, others: Floats, b: int) -> float:
    total = 0.0
    for k in range(points.shape[1]):
        total += (points[a, k] - others[b, k]) ** 2
    return total


@helper
def distances_among(f: Floats, rows: Indices) -> Floats:
    points = scaled(f, rows)
    gaps = np.zeros((len(rows), len(rows)))
    for a in range(len(rows)):
        for b in range(a):
            gaps[a, b] = gaps[b, a] = distance(points, a, points, b)
    return gaps


@helper
def closest_pair(gaps: Floats, left: Indices) -> tuple[int, int]:
    """Return the positions in `left` of its two closest points.

    `left` lists at least two positions in the distance matrix `gaps`.
    """
    first, second = 0, 1
    for b in range(len(left)):
        for a in range(b):
            if gaps[left[b], left[a]] < gaps[left[second], left[first]]:
                first, second = a, b
    return first, second


@helper
def niche_counts(f: Floats, rows: Indices, groups: Floats) -> Floats:
    """Count each row's neighbours in its own group, under a triangular sharing function.

    Each row counts itself. The radius is one at which the whole population would just cover a
    front.
    """
    radius = 2 * len(rows) ** (-1 / max(f.shape[1] - 1, 1))
    gaps = distances_among(f, rows)
    counts = np.zeros(len(rows))
    for a in range(len(rows)):
        for b in range(len(rows)):
            if groups[a] == groups[b]:
                counts[a] += max(1 - gaps[a, b] / radius, 0.0)
    return counts


@helper
def squeeze_factors(f: Floats, rows: Indices) -> Floats:
    """Count, for each row, the rows in its box of a grid that just covers them all."""
    points = scaled(f, rows)
    divisions = int(_GRID_CELLS ** (1 / f.shape[1]) + 1e-9)
    boxes = np.zeros(len(rows), np.int64)
    counts = np.zeros(_GRID_CELLS)
    for i in range(len(rows)):
        for k in range(f.shape[1]):
            boxes[i] = boxes[i] * divisions + min(int(points[i, k] * divisions), divisions - 1)
        counts[boxes[i]] += 1
    squeezes = np.empty(len(rows))
    for i, box in enumerate(boxes):
        squeezes[i] = counts[box]
    return squeezes


@helper
def thinned_by_grid(f: Floats, rows: Indices, size: int, stream: Stream) -> Indices:
    """Drop a random row from the fullest box until `size` are left, and return those."""
    while len(rows) > size:
        worst = 0
        most = 0.0
        for i, squeeze in enumerate(squeeze_factors(f, rows)):
            drawn = squeeze + uniform(stream)
            if drawn > most:
                worst = i
                most = drawn
        rows = without(rows, worst)
    return rows
