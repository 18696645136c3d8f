"""What `placement solve` works on, and what it prints."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from models import InputError, load_fleet, load_workload
from models._errors import RunError, unknown
from models._files.writing import replacing
from models._records import Floats, Indices
from placement._solvers.interface import Archive
from placement._testbed.indicators import indicators_of
from placement._testbed.problems import PROBLEMS
from placement._testbed.solving import Run, Task, task_of


class Subject(NamedTuple):
    name: str
    task: Task
    variables: Sequence[str]
    objectives: Sequence[str]
    shown: Callable[[Archive, Indices], tuple[Floats, Floats]]  # as x and f, in the user's units
    front: Floats


def benchmark_subject(name: str, variables: int | None = None) -> Subject:
    problem = PROBLEMS[name]
    if variables is not None:
        try:
            problem = problem.with_variables(variables)
        except ValueError as error:
            raise InputError(f"--variables: {name} {error}") from None
    return Subject(
        name,
        task_of(problem),
        [f"x{k + 1}" for k in range(len(problem.ranges))],
        [f"f{k + 1}" for k in range(problem.objectives)],
        lambda archive, rows: (problem.in_own_units(archive.x[rows]), archive.f[rows]),
        problem.front(),
    )


def node_subject(
    workload_path: Path, fleet_path: Path, name: str | None, weights: Mapping[str, float]
) -> Subject:
    """Build the problem of setting one node of the empty fleet for the workload.

    The true front is unknown, so a dense search stands in for it.
    """
    from models._compiling import compiled
    from placement._engine import (
        TYPICAL_GENES,
        Ledger,
        Planner,
        as_words,
        decision_of,
        dense_search,
        front_points,
        node_objective,
    )

    workload = load_workload(workload_path)
    ledger = Ledger(load_fleet(fleet_path))
    try:
        ledger.catalogue.check(workload)
    except InputError as error:
        raise InputError(f"{workload_path}: {error}") from None
    if name is not None:
        if name not in ledger.node_index:
            raise InputError(f"--node: {unknown('node', name, ledger.node_names)}")
        for other, node in ledger.node_index.items():
            ledger.set_cordoned(node, other != name)
    planner = Planner(weights, threads=1)
    attempt = planner.attempt(ledger, workload, 0)
    decision = decision_of(attempt, ledger, planner, False)
    if attempt.search is None or attempt.winner is None:
        raise RunError(decision.explanation.summary)
    problems = attempt.search.problems[attempt.winner : attempt.winner + 1]
    genes = attempt.search.runs.x.shape[2]
    starts = TYPICAL_GENES[:, :genes].copy()
    task = Task(compiled(node_objective), as_words(problems)[0], planner.weights, starts)
    variables = [name for name, value in decision.settings or () if value is not None]

    def shown(archive: Archive, rows: Indices) -> tuple[Floats, Floats]:
        points = front_points(problems, archive.x[None], 0, np.array(rows, np.int64))
        x = np.array([[getattr(point.settings, name) for name in variables] for point in points])
        return x, np.array([list(dict(point.objectives).values()) for point in points])

    dense = dense_search(task.words, task.weights, genes, np.random.default_rng(0))
    known = Archive(
        *map(np.concatenate, zip(dense, attempt.search.runs.archive(attempt.winner), strict=True))
    )
    front = shown(known, Run(known, np.arange(0)).front(1000))[1]
    title = f"{workload.name} on {decision.node}"
    return Subject(title, task, variables, list(planner.named_weights), shown, front)


def document_of(
    subject: Subject, solver: str, run: Run, points: int | None, own: bool
) -> dict[str, Any]:
    rows = run.front(points, own=own)
    x, f = subject.shown(run.archive, rows)
    document = {
        "problem": subject.name,
        "solver": solver,
        "evaluations": run.evaluations,
        "indicators": indicators_of(f, subject.front)._asdict() if len(rows) else None,
        "variables": subject.variables,
        "objectives": subject.objectives,
        "x": x.tolist(),
        "f": f.tolist(),
    }
    if solver == "sampling" and len(rows) and len(subject.objectives) == 2:
        from placement._testbed.smoothing import pieces_of

        document["pieces"] = [piece.tolist() for piece in pieces_of(run, own=own)]
    return document


def write_plot(subject: Subject, found: dict[str, Any], path: Path) -> None:
    from placement._testbed.plotting import plot_front

    pieces = [np.array(piece) for piece in found.get("pieces", ())]
    title = f"{found['solver']} on {subject.name}"
    with replacing(path) as draft:
        plot_front(np.array(found["f"]), subject.front, pieces, subject.objectives, title, draft)
