"""Find the nodes on which no setting at all could keep the limits, without a search."""

import numpy as np

from models._compiling import kernel
from models._physics.evaluation import evaluate_genes
from models._physics.objectives import Excess, broken_limit
from models._records import Indices, Row
from placement._engine.hall.node_problem import add_newcomer, describe
from placement._engine.hall.tables import Hall
from placement._engine.search.estimates import LEAST_POWER_GENES
from placement._engine.search.filters import FIRST_LIMIT, FITS, lacking, unwell

_HARDWARE_LIMITS = Excess._fields.index("resident_slo")  # they come before the SLOs


@kernel
def vet(hall: Hall, nodes: Indices, newcomer: Row) -> tuple[Indices, Indices]:
    """Return two arrays of positions in `REASONS`: what each node lacks, and what rules it out.

    The first covers room and cordons. The second covers the node's health, SLOs and hardware
    limits. `FITS` means that there is no such reason.
    """
    lacks = np.empty(len(nodes), np.int64)
    breaks = np.empty(len(nodes), np.int64)
    problem = hall.scratch[0]
    genes = LEAST_POWER_GENES.copy()
    for i, index in enumerate(nodes):
        lacks[i] = lacking(hall.capacity[index], newcomer)
        breaks[i] = unwell(hall.capacity[index], newcomer)
        if breaks[i] == FITS:
            describe(hall, index, problem)
            add_newcomer(problem, newcomer)
            limit = broken_limit(evaluate_genes(problem, genes).excess)
            breaks[i] = FIRST_LIMIT + limit if limit < _HARDWARE_LIMITS else FITS
    return lacks, breaks
