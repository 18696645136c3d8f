"""Which readings a node has, from which source, and how to get each that it lacks."""

from collections.abc import Mapping

from models._exchange import GPU_SIGNALS, PLAUSIBLE, SIGNALS
from placement._doctor.findings import Signal
from placement._doctor.machines import Machine
from telemetry._source import Poll

_FROM_A_BMC = "Scrape ipmi_exporter, or list its BMC in `redfish`."
_FROM_THE_HOST = "Scrape node_exporter, or run `placement agent` on it."
_FROM_THE_CARDS = "Scrape dcgm-exporter, or run `placement agent` on it."
_ADVICE = {
    "supply_c": "It is optional. Give `telemetry.queries.supply_c` a query of the cooling plant.",
    **dict.fromkeys(("inlet_c", "power_w", "fan_speed", "awake"), _FROM_A_BMC),
    **dict.fromkeys(GPU_SIGNALS, _FROM_THE_CARDS),
}


def signals_of(
    node: int,
    poll: Poll | None,
    of_agent: Mapping[str, float],
    machine: Machine,
    *,
    has_cards: bool,
) -> dict[str, Signal]:
    """The sources come in the order in which the daemon believes them."""
    signals = {}
    for column, name in enumerate(SIGNALS):
        is_polled = poll is not None and poll.present[node, column]
        values = {
            "prometheus": float(poll.readings[name][node]) if poll and is_polled else None,
            "agent": of_agent.get(name),
            "redfish": getattr(machine.offer, name, None),
        }
        given = {via: value for via, value in values.items() if value is not None}
        if given or has_cards or name not in GPU_SIGNALS:
            signals[name] = (
                _best_of(name, given) if given else _lacking(name, poll, machine, of_agent)
            )
    return signals


def _best_of(name: str, values: Mapping[str, float]) -> Signal:
    lowest, highest = PLAUSIBLE[name]
    for via, value in values.items():
        if lowest <= value <= highest:
            return Signal(state="ok", via=via, value=value)
    via, value = next(iter(values.items()))
    return Signal(
        state="missing",
        via=via,
        why=f"it reads {value:g}, which is outside {lowest:g} to {highest:g}",
        advice=f"Mend the sensor, or pick another with `telemetry.queries.{name}`.",
    )


def _lacking(
    name: str, poll: Poll | None, machine: Machine, of_agent: Mapping[str, float]
) -> Signal:
    if poll and name in poll.failures:
        return Signal(state="unknown", why="its query failed", advice="Mend Prometheus first.")
    advice = _ADVICE.get(name, _FROM_THE_HOST)
    if advice == _FROM_A_BMC and machine.bmc_fault:
        return Signal(state="unknown", why="its BMC cannot be read", advice="Mend its BMC first.")
    if machine.offer and machine.offer.awake == 0:
        return Signal(state="unknown", why="the node is off", advice="Ask again once it is on.")
    if advice == _FROM_A_BMC and machine.offer:
        advice = f"If an exporter has it, give its query as `telemetry.queries.{name}`."
        return Signal(state="missing", why="its BMC shows no such sensor", advice=advice)
    if advice in (_FROM_THE_HOST, _FROM_THE_CARDS) and of_agent:
        advice = "Run `placement probe local` on it, or scrape an exporter that has the signal."
        return Signal(state="missing", why="its agent does not read it", advice=advice)
    return Signal(state="missing", why="no source has it", advice=advice)
