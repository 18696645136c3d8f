"""`placement solve`, and solvers in real decisions."""

import json
import subprocess
import sys

import numpy as np
import pytest

from placement import Engine
from placement._engine.ledger import Ledger
from placement._engine.search.dense_search import domination_measure
from placement._engine.search.planner import Planner
from placement._solvers import SOLVERS
from tests.builders import fleet_of, workload
from tests.placement.cli.test_cli import run

ELASTIC = workload(cpus=40, min_cpus=20, max_cpus=80, workload_class="batch")


def test_the_json_holds_points_in_the_problems_own_units_and_repeats_for_a_seed():
    arguments = ("solve", "SCH", "--solver", "mos", "--evaluations", 3000, "--seed", 4, "--json")
    found = json.loads(run(*arguments).stdout)
    x = np.array(found["x"])
    assert np.array(found["f"]) == pytest.approx((x - [0, 2]) ** 2)
    assert (found["evaluations"], found["indicators"]["hypervolume"] > 0.95) == (3000, True)
    assert json.loads(run(*arguments).stdout) == found
    assert len(json.loads(run(*arguments, "--points", 7, "--own").stdout)["f"]) == 7


@pytest.mark.parametrize(("name", "size"), [("zdt1", 2), ("zdt1", 100), ("fon", 100), ("sch", 1)])
def test_the_number_of_variables_can_be_chosen(name, size):
    arguments = ("--variables", size, "--solver", "sasmo", "--evaluations", 1000, "--json")
    found = json.loads(run("solve", name, *arguments).stdout)
    assert len(found["variables"]) == len(found["x"][0]) == size
    assert (found["indicators"]["igd"] < 0.05) == (size <= 2)


def test_the_summary_and_the_plot(tmp_path):
    result = run("solve", "sampling2", "--solver", "sampling", "--plot", tmp_path / "front.svg")
    for words in ("convergence", "diversity", "displacement", "hypervolume", "Pieces"):
        assert words in result.stdout
    assert "smoothed" in (tmp_path / "front.svg").read_text()


def test_a_nodes_problem_gives_settings_with_whole_cores(write, tmp_path):
    fleet = write("fleet.csv", "name,cpus,memory\nn1,64,64Gi\nn2,96,64Gi\nsmall,2,1Gi")
    files = ("--fleet", fleet, "--workload", write("w.json", ELASTIC.model_dump_json()))
    result = run("solve", "node", *files, "--node", "n1", "--plot", tmp_path / "f.png", "--json")
    found = json.loads(result.stdout)
    cores = {point[found["variables"].index("cpus")] for point in found["x"]}
    assert found["problem"] == "w on n1"
    assert len(cores) > 5
    assert all(20 <= count <= 64 for count in cores)
    assert sum(count % 1 > 0 for count in cores) <= 1  # the fewest that keep its SLO
    assert run("solve", "node", *files, "--node", "small").exit_code == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("zdt5",), "known: sch, fon, zdt1"),
        (("sch", "--solver", "nsga3"), "known: steered"),
        (("sch", "--option", "stop=smoother"), "known: none"),
        (("sch", "--solver", "sampling", "--option", "stop=now"), "stop=budget|smoother"),
        (("sch", "--evaluations", 10**9), "--evaluations"),
        (("mop6", "--variables", 3), "mop6 has a fixed size of 2, not 3"),
        (("zdt1", "--variables", 1), "zdt1 takes 2 to 100, not 1"),
        (("uf8", "--variables", 4), "uf8 takes 5 to 100, not 4"),
        (("fon", "--variables", 0), "fon takes 1 to 100, not 0"),
        (("dtlz2", "--variables", 10**12), "dtlz2 takes 3 to 100"),
        (("node", "--variables", 5), "one variable for each control"),
        (("node",), "needs --workload"),
    ],
)
def test_bad_usage_is_status_2_with_the_choices(arguments, words):
    result = run("solve", *arguments)
    assert (result.exit_code, words in result.stderr) == (2, True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_places_within_a_tight_budget(solver):
    fleet = fleet_of(2, racks=[{"name": "r", "power_budget_w": 340}])
    engine = Engine(fleet, solver=solver)
    decision = engine.decide(ELASTIC)
    engine.commit(ELASTIC, decision)
    assert decision.explanation.solver == solver
    assert 20 <= decision.settings.cpus <= 80


def test_the_domination_measure_comes_on_request_and_tells_a_poor_point():
    engine = Engine(fleet_of(1))
    assert engine.decide(ELASTIC).explanation.domination_measure is None
    assert engine.decide(ELASTIC, domination=True).explanation.domination_measure < 0.001
    search = Planner().attempt(Ledger(fleet_of(1)), ELASTIC, 0).search
    search.runs.f[0, search.runs.best[0]] += 100
    assert domination_measure(search, 0, 0) > 0.3


def test_a_solver_that_is_not_in_use_is_not_even_imported():
    program = (
        "import sys, models, placement\n"
        "placement.Engine(models.Fleet(nodes=[models.Node(name='n')]))\n"
        "print([m for m in sys.modules if '.methods.' in m or '_testbed' in m or 'moocore' in m])"
    )
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert output.strip() == "['placement._solvers.methods.steered']"
