"""A node's problem, in the form that solvers take."""

from collections.abc import Callable

import numpy as np

from models._compiling import helper, typed_kernel
from models._physics.encoding import CORES, GENES, HOST_GENES, can_vary_cores, decode, decode_cores
from models._physics.evaluation import judge
from models._physics.problem import PROBLEM, PROBLEM_WORDS
from models._physics.server import draws_of
from models._physics.setpoints import genes_at
from models._records import Floats, Row, Table
from models._stacking import on_stack
from placement._solvers.interface import OBJECTIVE


def _loop_over(
    width: int, *, is_rigid: bool = False
) -> Callable[[Row, Floats, Floats, Floats], None]:
    """Build the loop that judges points of `width` genes, for a core count that `is_rigid` or not.

    The loop is vectorised, which makes it three times as quick. That needs flat arrays, a constant
    width, and physics with no library calls and no computed indices. A test checks that it stays
    vectorised.
    """
    has_gpu_gene = width == GENES

    @helper
    def judge_each(posed: Row, x: Floats, f: Floats, violation: Floats) -> None:
        problem = on_stack(posed)
        if not has_gpu_gene:  # it is so already, but now the compiler drops the cards' physics
            problem.plate.card.is_present = False
        if is_rigid:  # likewise, it works out all that follows from the core count only once
            problem.plate.has.cpus = False
        all_genes = x.reshape(-1)
        changes = f.reshape(-1)
        for row in range(len(x)):
            genes = genes_at(all_genes, width * row, has_gpu_gene)
            cpus = decode_cores(problem, genes[CORES])
            expected, worst = draws_of(problem, cpus)
            result = judge(problem, decode(problem, genes, cpus, expected, worst), expected, worst)
            change = result.change
            violation[row] = result.violation
            changes[4 * row] = change.thermal
            changes[4 * row + 1] = change.power
            changes[4 * row + 2] = change.slo
            changes[4 * row + 3] = change.utilization

    return judge_each


_judge_with_cards = _loop_over(GENES)
_judge_without_cards = _loop_over(HOST_GENES)
_judge_rigid_without_cards = _loop_over(HOST_GENES, is_rigid=True)


@typed_kernel(OBJECTIVE)
def node_objective(words: Floats, x: Floats, f: Floats, violation: Floats) -> None:
    """Fill `f` and `violation` for the points `x`, on the problem packed in `words`.

    Points have `GENES` columns. Only for a node without cards may they have `HOST_GENES`.
    """
    problem = words.view(PROBLEM)[0]
    if x.shape[1] == GENES:
        _judge_with_cards(problem, x, f, violation)
    elif problem.plate.card.is_present:
        f[:] = 0.0
        violation[:] = np.inf
    elif can_vary_cores(problem):
        _judge_without_cards(problem, x, f, violation)
    else:
        _judge_rigid_without_cards(problem, x, f, violation)


def as_words(problems: Table) -> Floats:
    """View each problem as a flat row of float64, without copying.

    A kernel takes these far quicker than a table, whose type numba may compare field by field.
    """
    return np.ndarray((len(problems), PROBLEM_WORDS), float, problems)
