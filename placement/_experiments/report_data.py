"""Turns the results of several policies into data for the report's template and charts."""

from collections import Counter
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from models._files.writing import replacing
from models._nameplates import nameplates_of
from models._records import Floats
from models._schemas.fleet import boot_s_of
from placement._experiments.comparison import DEFAULT_SCORING, Rates, saving_of, yardsticks
from placement._experiments.ladder import Scoreboard
from placement._experiments.runs import Planning, Result
from placement._experiments.unplaced import why_unplaced
from placement._pages.rendering import render_report
from placement._policies import AUTOSCALER, PARETO, TUNED, rule_of
from simulator import SCENARIOS, Recording, Scenario

_MEANINGS = {
    PARETO: "this scheduler",
    "spread": "kube-scheduler's default scoring",
    "binpack": "kube-scheduler's MostAllocated",
    "load-aware": "Trimaran's TargetLoadPacking",
    "least-power": "a power-aware best fit",
    "coolest": "the coolest inlet first",
    "min-recirculation": "the least hot air drawn back in",
    "efficient": "the most efficient node in use that keeps its SLOs",
}


class Inputs(NamedTuple):
    case: Scenario
    scenario: str
    fleet_file: Path | None
    trace_file: Path | None
    fleet_is_sized: bool
    planning: Planning
    rates: Rates


def write_report(path: Path, inputs: Inputs, board: Scoreboard) -> None:
    results = board.results
    recordings = board.recordings
    scores = {name: result.score for name, result in results.items()}
    subject = PARETO if PARETO in scores else min(scores, key=lambda n: scores[n].energy_kwh)
    policies = {name: _policy(name, results[name], recordings[name]) for name in results}
    rivals = yardsticks(subject, scores, board.levers)
    comparisons = [
        {
            "rival": policies[name],
            "saving": saving_of(scores[subject], scores[name]),
            "is_default": name == DEFAULT_SCORING,
            "is_best": name == rivals[-1],
        }
        for name in rivals
    ]
    first = recordings[subject]
    facts = _setting(inputs) | {
        "ours": policies[subject],
        "policies": list(policies.values()),
        "comparisons": comparisons,
        "rungs": board.rungs,
        "notes": [*inputs.case.notes, *why_unplaced(inputs.case, board)],
        "skipped_rows": Counter(inputs.case.trace.skipped_rows).most_common(),
        "floor_kwh": board.floor_kwh,
        "interval_s": first.interval_s,
        "most_nodes_in_cell": first.most_nodes_in_cell,
    }
    charts = {
        "interval_s": first.interval_s,
        "columns": first.columns,
        "featured": [subject, *rivals],
        "policies": [policies[name] | _series(recordings[name]) for name in policies],
    }
    with replacing(path) as draft:  # a file's name need not be valid Unicode
        draft.write_bytes(render_report(facts, charts).encode(errors="replace"))


def _policy(name: str, result: Result, recording: Recording) -> dict[str, Any]:
    meaning = _MEANINGS.get(rule_of(name), "a baseline")
    extras = {TUNED: "our settings", AUTOSCALER: "an autoscaler"}
    if added := " and ".join(words for suffix, words in extras.items() if suffix in name):
        meaning += f", with {added}"
    return asdict(result.score) | {
        "name": name,
        "meaning": meaning,
        "blowers_kwh": recording.blowers_kwh,
        "chillers_kwh": result.score.cooling_kwh - recording.blowers_kwh,
    }


def _series(recording: Recording) -> dict[str, Any]:
    return {
        "over_time": {name: _listed(values) for name, values in recording.over_time.items()},
        "over_racks": {name: _listed(values) for name, values in recording.over_racks.items()},
    }


def _listed(values: Floats) -> list[Any]:
    return np.where(np.isnan(values), np.array(None), values.round(3)).tolist()


def _setting(inputs: Inputs) -> dict[str, Any]:
    case = inputs.case
    plates = nameplates_of(inputs.case.fleet)
    return {
        "version": version("pareto-placement"),
        "seed": case.seed,
        "scenario": inputs.scenario,
        "scenario_meaning": SCENARIOS[inputs.scenario].__doc__,
        # Leave out the files' folders, since a report gets passed around.
        "fleet_file": inputs.fleet_file and inputs.fleet_file.absolute().name,
        "trace_file": inputs.trace_file and inputs.trace_file.absolute().name,
        "fleet_is_sized": inputs.fleet_is_sized,
        "nodes": len(plates.nodes),
        "racks": len(np.unique(plates.nodes["rack"])),
        "zones": len(plates.zones),
        "flat_zones": int(plates.zones["flat_cooling"].sum()),
        "sleep": case.fleet.sleep,
        "boot_s": boot_s_of(case.fleet),
        "workloads": len(case.trace.jobs),
        "span_s": case.trace.span_s,
        "planning": inputs.planning,
        "rates": inputs.rates,
    }
