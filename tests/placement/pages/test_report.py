import html
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from placement._experiments import ladder, runs
from tests.placement.cli.test_cli import run
from tests.placement.pages.conftest import NAMES, NARROW

FLEET = "name,cpus,memory,rack\n" + "".join(f"n{i},64,256Gi,{NAMES[i % 4]}\n" for i in range(16))
TRACE = "name,arrival_s,duration_s,cpus,memory\n" + "".join(
    f"job-{i},{300 * i},14400,8,16Gi\n" for i in range(24)
)


@pytest.fixture
def simulate(write, tmp_path):
    """Returns the report's path and the JSON's policies."""
    files = ("--fleet", write("<b>hall.csv", FLEET), "--trace", write("<img src=x>.csv", TRACE))

    def with_report(*policies, flags=()):
        path, chosen = tmp_path / "report.html", (f"--policy={name}" for name in policies)
        result = run("simulate", *files, *chosen, *flags, "--json", "--report", path)
        assert result.exit_code == 0, result.stderr
        assert f"Report: {path}" in result.stderr
        return path, json.loads(result.stdout)["policies"]

    return with_report


def figure(text):
    return float(re.search(r"-?[\d,.]+", text.replace("\N{MINUS SIGN}", "-"))[0].replace(",", ""))


def words_of(path):
    body = path.read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())


def test_the_figures_are_those_of_the_json(tab, simulate):
    rates = ("--price-per-kwh", 30, "--currency", "<b>x</b>", "--co2-kg-per-kwh", 2)
    path, scores = simulate("pareto", "spread", "least-power", "spread+tuned", flags=rates)
    page, ours = tab.open(path.as_uri()), scores["pareto"]
    expect(page.locator(".masthead")).to_contain_text("Simulated")
    expect(page.locator("#terms")).not_to_contain_text("assumed")

    rows = {row[0].split()[0]: list(map(figure, row[1:])) for row in tab.rows("#policies")}
    assert rows.keys() == scores.keys()
    for name, (total, it, fans, blowers, chillers, pue, misses, *rest) in rows.items():
        keys = ("energy_kwh", "it_kwh", "fans_kwh", "cooling_kwh", "pue")
        shown = [total, it, fans, blowers + chillers, pue]
        assert shown == pytest.approx([scores[name][key] for key in keys], abs=0.0011)
        assert misses == pytest.approx(100 * scores[name]["slo_miss_ratio"], abs=0.0051)
        assert rest.pop(0) == pytest.approx(100 * scores[name]["mean_slowdown"], abs=0.051)
        keys = ("max_inlet_c", "throttled_node_hours", "over_budget_hours", "unplaced", "moves")
        keys += ("power_cycles",)
        assert rest == pytest.approx([scores[name][key] for key in keys], abs=0.051)

    most = scores["spread"]["slo_miss_ratio"] + 0.0025
    fair = {name for name, score in scores.items() if score["slo_miss_ratio"] <= most}
    leanest = min(fair - {"pareto"}, key=lambda name: scores[name]["energy_kwh"])
    for i, name in enumerate(["spread", leanest]):
        card, theirs = page.locator(".verdict").nth(i), scores[name]
        saved_kwh = theirs["energy_kwh"] - ours["energy_kwh"]
        expect(card.locator("h2 b")).to_have_text(name)
        expect(card).to_contain_text(f"{abs(saved_kwh) / theirs['energy_kwh']:.1%}")
        expect(card).to_contain_text(
            f"{ours['slo_miss_ratio']:.2%} against {theirs['slo_miss_ratio']:.2%}"
        )
        worth = card.locator("dd").all_inner_texts()
        expected = [abs(saved_kwh) * rate for rate in (1, 30, 2)]
        assert list(map(figure, worth)) == pytest.approx(expected, rel=0.01, abs=0.005)
        assert worth[1].endswith("<b>x</b>")
        *parts, total = (figure(row[3]) for row in tab.rows(f".sources:nth-child({i + 1})"))
        assert [sum(parts), total] == pytest.approx([saved_kwh] * 2, abs=0.0021)

    expect(page.locator("#tradeoff .point")).to_have_count(4)
    plotted_kwh = page.locator("#tradeoff").evaluate("chart => chart.data[0].y")
    assert plotted_kwh == [score["energy_kwh"] for score in scores.values()]


def test_the_ladder_shows_each_lever_as_its_own_run_would(tab, simulate):
    alone = {
        levers: simulate("pareto", "spread", flags=("--levers", levers))[1]
        for levers in ("none", "controls", "controls,power-off", "all")
    }
    path, _ = simulate("pareto", "spread")
    tab.open(path.as_uri())
    *rungs, floor = tab.rows("#ladder")
    for row, scores in zip(rungs, alone.values(), strict=True):
        ours = scores["pareto"]
        saving = 1 - ours["energy_kwh"] / scores["spread"]["energy_kwh"]
        shares = (ours["slo_miss_ratio"], ours["mean_slowdown"], saving)
        assert "needs" in row[0]
        assert figure(row[1]) == pytest.approx(ours["energy_kwh"], abs=0.001)
        assert list(map(figure, row[2:5])) == pytest.approx([100 * x for x in shares], abs=0.051)
    assert 0 < figure(floor[1]) < figure(rungs[-1][1]) < figure(rungs[0][1])


def test_names_stay_text_and_the_keyboard_reaches_all_in_a_narrow_window(tab, simulate):
    path, _ = simulate("pareto", "spread", "binpack", "least-power")
    page = tab.open(path.as_uri())
    expect(page.locator("#halls .hm image")).to_have_count(4)
    expect(page.locator("#assumptions")).to_contain_text("<b>hall.csv")
    expect(page.locator("#assumptions")).to_contain_text("<img src=x>.csv")
    assert [row[0] for row in tab.rows("#halls-table")] == list(NAMES)
    assert "<b>x</b>" in page.locator("#halls .textpoint").all_text_contents()
    for column, name in enumerate(NAMES):
        tab.page.mouse.move(0, 0)
        expect(page.locator(".hovertext")).to_have_count(0)
        assert tab.hover_text("#halls .chart", column, 2).startswith(name)

    page.set_viewport_size(NARROW)
    page.reload()
    lines = page.locator("#power .js-line")
    expect(lines).to_have_count(3)
    tab.tab_to("#lines input")
    page.keyboard.press("Space")
    expect(lines).to_have_count(2)
    tab.tab_to("#measure input")
    page.keyboard.press("ArrowRight")
    expect(page.locator("#scale")).to_contain_text(" W")
    tab.tab_to("summary")
    page.keyboard.press("Enter")
    expect(page.locator("#halls-table")).to_be_visible()
    assert tab.rows("#halls-table")[0][1].endswith(" W")
    assert not tab.scrolls_sideways()


def test_the_rows_that_a_job_log_loses_are_counted(write, tmp_path):
    log = (
        "JobID|Submit|Start|Elapsed|State|AllocCPUS\n"
        "1|2024-05-01T10:00:00|2024-05-01T10:00:00|01:00:00|COMPLETED|8\n"
        "1.batch|2024-05-01T10:00:00|2024-05-01T10:00:00|01:00:00|COMPLETED|8\n"
        "2|2024-05-01T10:00:00|Unknown|00:00:00|PENDING|8\n"
        "3|2024-05-01T10:00:00|Unknown|00:00:00|PENDING|8\n"
    )
    path = tmp_path / "report.html"
    flags = ("--fleet", write("hall.csv", FLEET), "--policy", "spread", "--report", path)
    assert run("simulate", "--trace", write("jobs.txt", log), *flags).exit_code == 0
    assert "not simulated: 2 never started; 1 steps within jobs." in words_of(path)
    assert run("simulate", "--trace", write("jobs.csv", TRACE), *flags).exit_code == 0
    assert "Rows skipped" not in words_of(path)


def test_one_policy_claims_no_saving(tab, simulate):
    path, scores = simulate("coolest")
    page = tab.open(path.as_uri())
    expect(page.locator("#halls .hm image")).to_have_count(1)
    title = page.locator("h1").inner_text()
    assert figure(title) == pytest.approx(scores["coolest"]["energy_kwh"], rel=0.01)
    assert "saved" not in words_of(path).lower()
    assert "an assumed 0.15 USD and an assumed 0.4 kg" in words_of(path)


@pytest.mark.parametrize(
    ("energies_kwh", "sentences"),
    [
        (
            {"pareto": 110, "spread": 100},
            ["pareto used 10.0% more energy than kube-scheduler's default", "added10.0 kWh"],
        ),
        ({"pareto": 100, "binpack": 100}, ["pareto used about the same energy as binpack"]),
        (
            {"pareto": 90, "spread": 100, "binpack": 120},
            ["default scoring and the best rival in this run 10.0% less energy"],
        ),
        (
            {"spread": 100, "coolest": 80},
            ["coolest used 20.0% less energy than kube-scheduler's", "pareto was not run"],
        ),
    ],
)
def test_the_headline_suits_any_outcome(simulate, monkeypatch, energies_kwh, sentences):
    honest = runs.run_policy

    def scripted(case, name, *more):
        result = honest(case, "spread", *more)
        score = replace(result.score, energy_kwh=energies_kwh[name], unplaced=len(name))
        return result._replace(score=score)

    monkeypatch.setattr(runs, "run_policy", scripted)
    words = words_of(simulate(*energies_kwh)[0])
    assert [s for s in (*sentences, "Work that never ran") if s not in words] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--report nowhere/r.html", "folder does not exist"),
        ("--report fleet.csv", "must end in .html"),
        ("--report r.html --price-per-kwh nan", "must be 0 to"),
        ("--report r.html --co2-kg-per-kwh 400", "must be 0 to 5, got 400"),
        ("--report r.html --currency=", "such as EUR"),
        ("--price-per-kwh 0.2", "--report"),
    ],
)
def test_bad_options_are_refused_before_the_run(flags, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(ladder, "play")
    result = run("simulate", *flags.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_failed_write_leaves_the_old_report(simulate, monkeypatch, tmp_path):
    path, _ = simulate("spread")
    before, files = path.read_bytes(), set(tmp_path.iterdir())

    def fill_the_disk(draft, _):
        draft.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    trace = tmp_path / "<img src=x>.csv"
    result = run("simulate", "--trace", trace, "--policy", "binpack", "--report", path)
    assert "cannot be written: No space left" in result.stderr
    assert (path.read_bytes(), set(tmp_path.iterdir())) == (before, files)
