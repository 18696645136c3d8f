"""The examples in the docs work as they stand."""

import re
from pathlib import Path
from typing import get_args

import pytest

from models import load_fleet, load_workload, load_workload_profiles
from placement._daemon.answers import MoveState
from placement._daemon.config.loader import load_config
from placement._daemon.config.schema import Config
from placement._daemon.views.overruns import Cause
from placement._engine import POWER_STATES, MoveReason
from placement._engine.search.filters import REASONS
from placement._weights import NAMED_WEIGHTS
from simulator._score import Score
from simulator._traces.loading import load_trace

DOCS = Path(__file__).parent.parent / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_example_files_load(write):
    inventory, trace = examples("files.md", "csv")
    fleet, workload = examples("files.md", "yaml")
    assert load_fleet(write("fleet.csv", inventory)).nodes[0].cpus == 64
    assert load_fleet(write("fleet.yaml", fleet)).racks[0].power_budget_w == 8000
    assert load_workload(write("workload.yaml", workload)).min_cpus == 8
    assert load_trace(write("trace.csv", trace)).span_s == 3600
    (profiles,) = examples("learning.md", "yaml")
    assert len(load_workload_profiles(write("profiles.yaml", profiles))) == 2


def test_the_python_example_runs(capsys):
    exec(examples("commands.md", "python")[0], {})
    assert "'n01': NodeSettings(fan_speed=None" in capsys.readouterr().out


@pytest.mark.parametrize("names", [REASONS, Score.__annotations__], ids=["reasons", "score"])
def test_every_name_in_the_output_is_described(names):
    text = (DOCS / "commands.md").read_text()
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_profiles_table_is_true():
    text = (DOCS / "commands.md").read_text()
    for name, weights in NAMED_WEIGHTS.items():
        assert re.search(rf"`{name}`[^|]*" + re.escape("| " + " | ".join(map(str, weights))), text)


def test_the_configuration_page_has_every_key_at_its_default(write):
    (text,) = examples("configuration.md", "yaml")
    assert load_config(write("config.yaml", text), {}) == Config()
    for section, keys in Config().model_dump().items():
        for key in (section, *(keys if isinstance(keys, dict) else ())):
            assert f"{key}:" in text or section == "profile"


def test_the_enforcing_example_loads(write):
    config = load_config(write("config.yaml", examples("enforcing.md", "yaml")[0]), {})
    assert [rule.mode for rule in config.actuation.rules] == ["enforce", "observe"]


def test_each_step_to_a_lever_enforces_that_lever_alone(write):
    def enforced(text):
        config = load_config(write("config.yaml", text), {})
        rules = (rule for rule in config.actuation.rules if rule.mode == "enforce")
        sections = ("actuation", "power_off", "moves")
        whole = [name for name in sections if getattr(config, name).mode == "enforce"]
        return {*whole, *(control for rule in rules for control in rule.controls)}

    steps = [{"cpu_power_limit", "cpus"}, {"gpu_power_limit"}, {"power_off"}, {"moves"}]
    assert list(map(enforced, examples("levers.md", "yaml"))) == steps


def test_the_readme_leads_to_every_page():
    readme = (DOCS.parent / "README.md").read_text()
    assert [page.name for page in DOCS.glob("*.md") if f"(docs/{page.name}" not in readme] == []


def test_the_telemetry_example_loads(write):
    config = load_config(write("config.yaml", examples("telemetry.md", "yaml")[0]), {})
    queries = config.telemetry.queries_by_signal()
    assert queries["supply_c"] == ["last_over_time(crac_supply_celsius[120000ms])"]
    assert "awake" not in queries


def test_the_limits_page_has_a_working_example_and_every_cause(write):
    config = load_config(write("config.yaml", examples("limits.md", "yaml")[0]), {})
    assert config.actuation.oversubscribe.racks == ("r1",)
    text = (DOCS / "limits.md").read_text()
    assert [cause for cause in get_args(Cause) if f"| `{cause}` |" not in text] == []


def test_the_power_off_page_has_a_working_example_and_every_state(write):
    config = load_config(write("config.yaml", examples("power-off.md", "yaml")[0]), {})
    assert (config.power_off.mode, config.actuation.mode) == ("enforce", "observe")
    text = (DOCS / "power-off.md").read_text()
    assert [state for state in POWER_STATES if f"| `{state}` |" not in text] == []


def test_the_moves_page_has_a_working_example_and_every_state_and_reason(write):
    config = load_config(write("config.yaml", examples("moves.md", "yaml")[0]), {})
    assert (config.moves.mode, len(config.moves.windows)) == ("enforce", 2)
    text = (DOCS / "moves.md").read_text()
    names = (*get_args(MoveState), *get_args(MoveReason))
    assert [name for name in names if f"| `{name}` |" not in text] == []
