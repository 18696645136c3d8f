"""`placement moves`, and its subcommands."""

from itertools import islice
from typing import Annotated, Any

import typer

from placement._cli import terminal
from placement._cli.client import Client
from placement._cli.daemon_commands import calls_daemon, hand_down
from placement._cli.options import AsJson

_Id = Annotated[int, typer.Argument(metavar="ID", min=0, help="The move's id.")]
app = typer.Typer(invoke_without_command=True)


@app.callback()
@calls_daemon
def moves(
    client: Client,
    context: typer.Context,
    state: Annotated[str | None, typer.Option(help="Only those like this, as in pending.")] = None,
    workload: Annotated[str | None, typer.Option(help="Only this workload's.")] = None,
    most: Annotated[int, typer.Option(min=1, help="How many to show, newest first.")] = 100,
    as_json: AsJson = False,
) -> None:
    """List moves of running workloads with their reasons and gains, or answer one.

    Examples:

      placement moves
      placement moves --state pending --json
      placement moves done 17
    """
    if hand_down(context):
        return
    summary = client.call("GET", "/v1/moves", limit=1)[1]
    del summary["items"], summary["next"]
    every = client.every("/v1/moves", state=state and state.lower(), workload=workload)
    items = list(islice(every, most))
    if as_json:
        terminal.report({"moves": items, **summary})
        return
    if items:
        terminal.show_columns(
            ("id", "workload", "from", "to", "state", "why", "its plan's gain"),
            [
                (
                    *(str(move["id"]), move["workload"], move["from"], move["to"], move["state"]),
                    "; ".join(filter(None, (move["purpose"], move["detail"]))),
                    _gain_of(move),
                )
                for move in items
            ],
        )
    if summary["mode"] == "enforce":
        terminal.report(f"Mode enforce: {summary['open']} open.")
    else:
        saved_w = summary["would_save_w"]
        terminal.report(
            f"Mode observe: {summary['proposed']} proposed, which would "
            f"{'cost' if saved_w < 0 else 'save'} {abs(saved_w):,.0f} W. "
            "Nothing is moved until moves.mode is enforce."
        )
    if summary["paused"]:
        terminal.report(f"Planning is paused: {summary['paused']}.")


@app.command()
@calls_daemon
def done(client: Client, move_id: _Id, as_json: AsJson = False) -> None:
    """Say that a workload now runs on the move's target."""
    _, move = client.call("POST", f"/v1/moves/{move_id}/done")
    terminal.report(move if as_json else f"{move['workload']} has moved to {move['to']}.")


@app.command()
@calls_daemon
def refuse(
    client: Client,
    move_id: _Id,
    why: Annotated[str | None, typer.Option(help="It is shown with the move.")] = None,
    as_json: AsJson = False,
) -> None:
    """Say that a workload stays where it is."""
    _, move = client.call("POST", f"/v1/moves/{move_id}/refuse", body={"why": why})
    terminal.report(move if as_json else f"{move['workload']} is not moved to {move['to']}.")


def _gain_of(move: dict[str, Any]) -> str:
    gain = move["gain"]
    power = f"{'saves' if gain['saved_w'] >= 0 else 'costs'} {abs(gain['saved_w']):,.0f} W"
    if move["reason"] == "hot":
        return f"{gain['cooler_c']:.1f} C cooler, {power}"
    if move["reason"] == "slo":
        return f"{gain['fewer_misses']:.2f} fewer SLO misses, {power}"
    return power
