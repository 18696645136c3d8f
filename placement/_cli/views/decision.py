"""A decision, for people."""

from models._controls import CONTROL_TABLE, ControlRow
from models._schemas.decision import Decision, Prediction, Settings, Telemetry
from placement._cli import terminal
from placement._explaining.account import Account, WhyNot, account_of

_FORMATS = {"cooling": "{:.0%}", "limit": "{:.0f} W", "share": "{:g}"}


def show_decision(decision: Decision) -> None:
    say = terminal.console().print
    why = decision.explanation
    account = account_of(decision)
    say(account.sentences[0], style="bold")
    for sentence in account.sentences[1:]:
        say(sentence)
    if decision.settings and decision.prediction:
        say()
        rows = _rows_in([decision.settings])
        for row, value in zip(rows, _cells(decision.settings, rows), strict=True):
            note = "" if row.name in decision.controls else "  (not ours to set on this node)"
            say(f"  {row.label:13}{value}{note}")
        say(f"\n{_expectation(decision.prediction)}")
    if why.telemetry:
        say(_telemetry(why.telemetry))
    guess = why.fingerprint
    say(
        f"Fingerprint: {guess.profile}, matched by {guess.matched_by}, "
        f"confidence {guess.confidence:.0%}."
        + (f" Usage of {guess.cpu_usage:.0%} is learned from past runs." * bool(guess.observations))
    )
    if why.domination_measure is not None:
        say(f"Domination measure: {why.domination_measure:.2%} of the node's settings are better.")
    if decision.node and why.ruled_out:
        say(account.ruled_out)
    if account.table:
        say("\nShortlist, best first:")
        _show_table(account.table)
        say("\n".join(["", *account.notes]))
    _show_fronts(decision, account)
    say(f"\nSeed {why.seed}, solver {why.solver}, {sum(why.stage_ms.values()):.2f} ms.")


def show_why_not(answer: WhyNot) -> None:
    terminal.console().print("\n".join(answer.sentences))
    if answer.table:
        terminal.console().print()
        _show_table(answer.table)


def _show_table(cells: list[list[str]]) -> None:
    table = terminal.table(*cells[0])
    for row in cells[1:]:
        table.add_row(*row)
    terminal.show(table)


def _show_fronts(decision: Decision, account: Account) -> None:
    fronts = {candidate.node: candidate.front or () for candidate in decision.explanation.shortlist}
    if account.fronts:
        terminal.console().print(f"\n{account.axes_note}")
    for front in account.fronts:
        at_best = f" ({front.conditions})" * bool(front.conditions)
        terminal.console().print(f"\nPareto front of {front.node}{at_best}:")
        settings = [point.settings for point in fronts[front.node]]
        rows = _rows_in(settings)
        cells = [[*(row.label for row in rows), *account.axes.values()]]
        pairs = zip(settings, front.points, strict=True)
        for setting, point in sorted(pairs, key=lambda pair: pair[1]["power"]):
            cells.append([*_cells(setting, rows), *(f"{point[a]:,.2f}" for a in account.axes)])
        _show_table(cells)


def _expectation(prediction: Prediction) -> str:
    gpu = ""
    if prediction.gpu_c is not None:
        gpu = f"GPU {prediction.gpu_c:.0f} °C ({prediction.peak_gpu_c:.0f} °C at worst), "
    return (
        f"Predicted: {prediction.node_power_w:.0f} W at the node "
        f"({prediction.peak_node_power_w:.0f} W at worst), CPU {prediction.cpu_c:.0f} °C "
        f"({prediction.peak_cpu_c:.0f} °C at worst), {gpu}slowdown {prediction.slowdown:.0%}."
        + ("" if prediction.has_telemetry else "\nThe node has no readings, so margins are wide.")
    )


def _telemetry(telemetry: Telemetry) -> str:
    faults = ", ".join(f"{signal} {fault}" for signal, fault in telemetry.faults.items())
    readings = (
        "none yet"
        if telemetry.age_s is None
        else f"{telemetry.age_s:.0f} s old; {faults or 'all good'}"
    )
    return f"Readings: {readings}. Placements that they do not show: {telemetry.unseen_placements}."


def _rows_in(settings: list[Settings]) -> list[ControlRow]:
    """Return the controls that have a value. The GPU limit has none without GPU work."""
    return [r for r in CONTROL_TABLE if all(getattr(s, r.field) is not None for s in settings)]


def _cells(settings: Settings, rows: list[ControlRow]) -> list[str]:
    return [_FORMATS[row.kind].format(getattr(settings, row.field)) for row in rows]
