"""Clusters and neighbours among points of the unit cube, for the components of a mixture."""

import numpy as np

from models._compiling import helper
from models._records import Floats, Indices
from placement._solvers.density import squared_distance
from placement._solvers.streams import Stream, below


@helper
def clusters_of(
    x: Floats, rows: Indices, threshold: float, merging: bool, stream: Stream
) -> tuple[Indices, int]:
    """Cluster rows by Bhatia's threshold method. Return each row's cluster, and the cluster count.

    A row joins the first centre within the threshold, looking from a random one on. With `merging`,
    two clusters become one when their centres come within the threshold.
    """
    centres = np.zeros((len(rows), x.shape[1]))
    sizes = np.zeros(len(rows))
    labels = np.zeros(len(rows), np.int64)
    count = 0
    for i, row in enumerate(rows):
        home = labels[i] = _within(centres, count, x, row, threshold, -1, stream)
        count = max(count, home + 1)
        absorb(centres, sizes, home, x, row, 1.0)
        if not merging or sizes[home] == 1:  # a new centre is already known to be near no other
            continue
        near = _within(centres, count, centres, home, threshold, home, stream)
        if near < count:
            count -= 1
            for into, gone in ((min(home, near), max(home, near)), (max(home, near), count)):
                if into != gone:  # the second move fills the gap with the last cluster
                    absorb(centres, sizes, into, centres, gone, sizes[gone])
                    sizes[gone] = 0.0
                    for j in range(i + 1):
                        labels[j] = into if labels[j] == gone else labels[j]
    return labels, count


@helper
def first_members(rows: Indices, labels: Indices, count: int) -> Indices:
    """Return the earliest of each cluster's rows."""
    firsts = np.empty(count, np.int64)
    for i in range(len(rows) - 1, -1, -1):
        firsts[labels[i]] = rows[i]
    return firsts


@helper
def nearest_others(points: Floats, most: int) -> tuple[Indices, Floats]:
    """Return each point's `most` nearest others, nearest first, and its distance to the last.

    A lone point is its own neighbour.
    """
    count = max(min(most, len(points) - 1), 1)
    neighbours = np.zeros((len(points), count), np.int64)
    reaches = np.zeros(len(points))
    squares = np.empty(count)
    for a in range(len(points) if len(points) > 1 else 0):
        for slot in range(count):
            squares[slot] = np.inf
        for b in range(len(points)):
            square = squared_distance(points, a, points, b)
            if square < squares[count - 1] and b != a:
                slot = count - 1
                while slot and squares[slot - 1] > square:
                    squares[slot] = squares[slot - 1]
                    neighbours[a, slot] = neighbours[a, slot - 1]
                    slot = slot - 1
                squares[slot] = square
                neighbours[a, slot] = b
        reaches[a] = squares[count - 1] ** 0.5
    return neighbours, reaches


@helper
def absorb(centres: Floats, sizes: Floats, into: int, x: Floats, row: int, weight: float) -> None:
    """Add a weighted point to the running mean of cluster `into`."""
    sizes[into] += weight
    for k in range(x.shape[1]):
        moved = centres[into, k] + (x[row, k] - centres[into, k]) * (weight / sizes[into])
        centres[into, k] = min(max(moved, 0.0), 1.0)  # against rounding


@helper
def _within(
    centres: Floats, count: int, x: Floats, row: int, threshold: float, skip: int, stream: Stream
) -> int:
    """Return a centre within the threshold of the row, or `count` if there is none.

    The centre `skip` is left out; -1 leaves out none.
    """
    start = below(stream, count)
    for turn in range(start, start + count):
        centre = turn if turn < count else turn - count
        if centre != skip and squared_distance(centres, centre, x, row) < threshold**2:
            return centre
    return count
