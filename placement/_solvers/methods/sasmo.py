"""SASMO, stochastic adaptive search on the domination measure (Hale, Zhu and Zhou, 2020).

A point weighs the inverse of the density that it was drawn from, both in the measure (equation 18)
and in the fit (equation 20). docs/papers.md lists the departures from the paper.
"""

import numpy as np

from models._compiling import typed_kernel
from models._records import Floats, Indices
from placement._solvers.breeding import first_generation
from placement._solvers.elites import (
    MOST_CLUSTERS,
    end_of_sample,
    end_with_means,
    next_mixture,
    rules_for,
    sample_for,
)
from placement._solvers.interface import SEARCH, Archive, Brief, Objective, evaluate_rows
from placement._solvers.mixtures import density_of, draw_from
from placement._solvers.rows import joined
from placement._solvers.streams import Stream

_SAMPLE = 70
_GROWTH = 1.01
_SHRINKING = 1.1


@typed_kernel(SEARCH)
def search(
    objective: Objective, problem: Floats, brief: Brief, archive: Archive, stream: Stream
) -> Indices:
    budget = len(archive.x)
    first = sample_for(budget, _SAMPLE)
    rules = rules_for(budget, first, _SHRINKING, False)
    pool = first_generation(objective, problem, brief, archive, first, stream)
    weights = np.full(budget, 1 / first)
    size = float(first)
    threshold = 0.0
    while True:
        mixture, kept, threshold = next_mixture(archive, pool, weights, threshold, rules, stream)
        size = min(size * _GROWTH, MOST_CLUSTERS)
        end = end_of_sample(archive, first, int(size), mixture)
        if end == first:
            return end_with_means(objective, problem, archive, first, mixture)
        for row in range(first, end):
            part = draw_from(mixture, archive.x, row, stream)
            weights[row] = 1 / (density_of(mixture, part, archive.x, row) * (end - first))
        evaluate_rows(objective, problem, archive, first, end)
        pool = joined(kept, np.arange(first, end))
        first = end
