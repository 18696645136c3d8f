"""`placement solve`."""

from pathlib import Path
from typing import Annotated

import typer

from placement._cli import options, terminal

_NODE = "node"
_OF_A_NODE = "With the problem `node`"
_MOST_EVALUATIONS = 1_000_000


def solve(
    problem: Annotated[
        str,
        typer.Argument(
            help="sch, fon, zdt1-4, zdt6, dtlz1-2, mop3-6, uf1-10, sampling1-3, or node."
        ),
    ],
    solver: options.Solver = "nsga2",
    evaluations: Annotated[
        int, typer.Option(min=1, max=_MOST_EVALUATIONS, help="At most this many.")
    ] = 10_000,
    variables: Annotated[
        int | None,
        typer.Option(help="For fon, zdt, dtlz and uf: at most 100. Default: the usual size."),
    ] = None,
    seed: options.Seed = 0,
    option: Annotated[
        list[str] | None, typer.Option(help="For `sampling`, like stop=smoother. Repeat it.")
    ] = None,
    points: Annotated[
        int | None,
        typer.Option(min=1, max=1000, help="At most. Default: 100, or 150 beyond two objectives."),
    ] = None,
    own: Annotated[
        bool,
        typer.Option(
            "--own", help="Only the solver's last population or archive, as in its paper."
        ),
    ] = False,
    plot: Annotated[Path | None, typer.Option(help="The front: .svg, .png or .pdf.")] = None,
    workload: Annotated[
        Path | None, typer.Option(help="YAML or JSON.", readable=False, rich_help_panel=_OF_A_NODE)
    ] = None,
    fleet: Annotated[
        Path | None,
        typer.Option(help="CSV, xlsx, YAML or JSON.", readable=False, rich_help_panel=_OF_A_NODE),
    ] = None,
    node: Annotated[
        str | None,
        typer.Option(help="Default: the one that `place` picks.", rich_help_panel=_OF_A_NODE),
    ] = None,
    profile: Annotated[
        str, typer.Option(help=options.PROFILE_HELP, rich_help_panel=_OF_A_NODE)
    ] = "balanced",
    as_json: options.AsJson = False,
) -> None:
    """Run a solver on a test problem, or on one node's, and judge the front that it finds.

    Examples:

      placement solve zdt3 --solver spea2 --plot front.svg
      placement solve zdt2 --solver sasmo --variables 10
      placement solve node --fleet hall.csv --workload job.yaml
    """
    name = problem.strip().lower()
    weights = options.weights_in(profile)
    chosen = options.solver_options(solver, option or [])
    options.check_plot(plot)
    if name == _NODE and variables is not None:
        raise typer.BadParameter(
            "`node` has one variable for each control, so takes no --variables"
        )
    if name == _NODE and not (workload and fleet):
        raise typer.BadParameter("`node` needs --workload and --fleet")
    if name != _NODE and (workload or fleet or node):
        raise typer.BadParameter("--workload, --fleet and --node are for the problem `node`")
    with terminal.reporting_errors():
        from models import InputError
        from placement._cli.views.solution import summary_of
        from placement._experiments import solver_runs
        from placement._testbed.problems import PROBLEMS
        from placement._testbed.solving import run_solver

        if name not in (known := (*PROBLEMS, _NODE)):
            raise InputError(f"unknown problem {problem!r}; known: {', '.join(known)}")
        terminal.announce_compiling()
        if workload and fleet:
            subject = solver_runs.node_subject(workload, fleet, node, weights)
        else:
            subject = solver_runs.benchmark_subject(name, variables)
        run = run_solver(subject.task, solver, evaluations, seed, chosen)
        found = solver_runs.document_of(subject, solver, run, points, own)
        if plot and found["f"]:
            solver_runs.write_plot(subject, found, plot)
        terminal.report(found if as_json else summary_of(found))
    if not found["f"]:
        raise typer.Exit(terminal.FAILED)
