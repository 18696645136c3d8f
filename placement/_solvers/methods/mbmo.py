"""The model-based method on domination counts (Hale and Zhou).

Every point weighs the same, and clusters merge when their centres come within the threshold.
docs/papers.md lists the departures from the paper.
"""

import numpy as np

from models._compiling import typed_kernel
from models._records import Floats, Indices
from placement._solvers.breeding import first_generation
from placement._solvers.elites import (
    end_of_sample,
    end_with_means,
    next_mixture,
    rules_for,
    sample_for,
)
from placement._solvers.interface import SEARCH, Archive, Brief, Objective, evaluate_rows
from placement._solvers.mixtures import draw_from
from placement._solvers.rows import joined
from placement._solvers.streams import Stream

_SAMPLE = 150
_SHRINKING = 1.5


@typed_kernel(SEARCH)
def search(
    objective: Objective, problem: Floats, brief: Brief, archive: Archive, stream: Stream
) -> Indices:
    budget = len(archive.x)
    first = size = sample_for(budget, _SAMPLE)
    rules = rules_for(budget, size, _SHRINKING, True)
    pool = first_generation(objective, problem, brief, archive, size, stream)
    weights = np.ones(budget)
    threshold = 0.0
    while True:
        mixture, kept, threshold = next_mixture(archive, pool, weights, threshold, rules, stream)
        end = end_of_sample(archive, first, size, mixture)
        if end == first:
            return end_with_means(objective, problem, archive, first, mixture)
        for row in range(first, end):
            draw_from(mixture, archive.x, row, stream)
        evaluate_rows(objective, problem, archive, first, end)
        pool = joined(kept, np.arange(first, end))
        first = end
