"""A decision's account: its sentences, its table of costs, and its fronts in watts."""

from collections.abc import Mapping, Sequence
from typing import Literal

from pydantic import BaseModel, Field

from models._schemas.decision import Decision
from placement._explaining.costs import PARTS, POWER_UNIT_W, Fields, Prices, change_in
from placement._explaining.words import reason_in_words, ruled_out_in_words, why_there

_CONDITIONS = {
    "cpu_c": ("CPU", "{:.1f} °C"),
    "inlet_c": ("inlet", "{:.1f} °C"),
    "slowdown": ("slowdown", "{:z.1%}"),
}
_AXES = {"thermal": "heat", "slo": "SLO risk", "utilization": "unused room and rarity"}
# A point keeps only its objectives, and heat's mixes the chips' temperatures with the inlets'.
_AXES_NOTE = (
    "Each point is one way to set the node, and lower is better. Heat, SLO risk and room draw no "
    "power: each is priced as the {unit} that the weights would pay to avoid it. Degrees and "
    "slowdown are those of the node's best point."
)


class Cost(BaseModel):
    node: str
    total: float = Field(description="The score, in the account's unit. The lowest wins.")
    parts: dict[str, float] = Field(description="They add up to the total.")


class Front(BaseModel):
    """Points by objective, on the account's `axes`."""

    node: str
    conditions: str = Field(description="Degrees and slowdown at the best point, where known.")
    best: dict[str, float]
    points: list[dict[str, float]] = Field(description="In the order of the candidate's `front`.")


class Account(BaseModel):
    sentences: list[str]
    ruled_out: str
    unit: str = Field(description="`W`, or `points` where power has no weight.")
    costs: list[Cost]
    table: list[list[str]] = Field(description="The shortlist as text. The first row is headings.")
    notes: list[str]
    axes: dict[str, str]
    axes_note: str = Field(description="What the numbers on the axes mean.")
    fronts: list[Front]


class WhyNot(BaseModel):
    workload: str
    node: str
    verdict: Literal["chosen", "lost", "ruled_out", "not_shortlisted"]
    as_of: Literal["decision", "now"] = Field(description="Which hall the answer is about.")
    reason: str | None = Field(None, description="What rules the node out.")
    sentences: list[str]
    unit: str = "W"
    costs: list[Cost] = Field([], description="Of the node that was chosen, and then of this one.")
    table: list[list[str]] = []


def sentences_of(decision: Decision) -> list[str]:
    """Say why the workload went where it did. A decision with no search has only its summary."""
    why = decision.explanation
    if not (decision.node and why.shortlist):
        return [why.summary]
    return why_there(decision.workload, shortlist_of(decision), Prices(why.weights))


def account_of(decision: Decision) -> Account:
    why = decision.explanation
    prices = Prices(why.weights)
    shortlist = shortlist_of(decision)
    costs = costs_of(shortlist, prices)
    axes = {name: f"{label}, priced in {prices.unit}" for name, label in _AXES.items()}
    return Account(
        sentences=sentences_of(decision),
        ruled_out=ruled_out_in_words(why.ruled_out),
        unit=prices.unit,
        costs=costs,
        table=table_of(shortlist, prices),
        notes=_notes(costs, prices),
        axes={"power": "power now and later, in W", **axes},
        axes_note=_AXES_NOTE.format(unit="watts" if prices.unit == "W" else prices.unit),
        fronts=[
            Front(
                node=candidate.node,
                conditions=", ".join(_conditions_of(fields)),
                best=_on_axes(dict(candidate.objectives), prices),
                points=[_on_axes(dict(point.objectives), prices) for point in candidate.front],
            )
            for candidate, fields in zip(why.shortlist, shortlist, strict=True)
            if candidate.objectives and candidate.front
        ],
    )


def shortlist_of(decision: Decision) -> list[Fields]:
    shortlist = [vars(candidate).copy() for candidate in decision.explanation.shortlist]
    for candidate in shortlist:
        candidate["objectives"] = candidate["objectives"] and vars(candidate["objectives"])
    if shortlist and decision.prediction and shortlist[0]["cpu_c"] is None:  # an older decision
        shortlist[0] |= decision.prediction.model_dump(include=set(_CONDITIONS))
    return list(shortlist)


def costs_of(candidates: Sequence[Fields], prices: Prices) -> list[Cost]:
    costs = []
    for candidate in candidates:
        if not candidate.get("ruled_out"):
            tenths = prices.tenths_of(candidate)
            parts = {name: count / 10 for name, count in tenths.items()}
            costs.append(Cost(node=candidate["node"], total=sum(tenths.values()) / 10, parts=parts))
    return costs


def table_of(candidates: Sequence[Fields], prices: Prices) -> list[list[str]]:
    """Return headings and a row for each candidate, or nothing if there is no candidate."""
    costs = {cost.node: cost for cost in costs_of(candidates, prices)}
    parts = _parts_in(list(costs.values()))
    known = [name for name in _CONDITIONS if any(c.get(name) is not None for c in candidates)]
    headings = ["node", "in all", *(PARTS[name].label for name in parts)]
    headings += [_CONDITIONS[name][0] for name in known]
    rows = []
    for candidate in candidates:
        if cost := costs.get(candidate["node"]):
            amounts = (cost.total, *(cost.parts.get(name, 0.0) for name in parts))
            cells = [f"{amount:,.1f} {prices.unit}" for amount in amounts]
            for name in known:
                value = candidate.get(name)
                cells.append("-" if value is None else _CONDITIONS[name][1].format(value))
        else:
            cells = [reason_in_words(candidate["ruled_out"]), *[""] * (len(headings) - 2)]
        rows.append([candidate["node"], *cells])
    return [headings, *rows] if rows else []


def _conditions_of(candidate: Fields) -> list[str]:
    return [
        f"{label} {style.format(candidate[name])}"
        for name, (label, style) in _CONDITIONS.items()
        if candidate.get(name) is not None
    ]


def _parts_in(costs: Sequence[Cost]) -> list[str]:
    return [name for name in PARTS if any(cost.parts.get(name) for cost in costs)]


def _notes(costs: Sequence[Cost], prices: Prices) -> list[str]:
    if not costs:
        return []
    pricing = "Only power now is drawn at once; the rest is priced in watts by the weights."
    if prices.unit != "W":
        pricing = "Power has next to no weight, so costs are in points: hundredths of the score."
    parts = (PARTS[name] for name in _parts_in(costs))
    meanings = [f"{label[0].upper()}{label[1:]}: {meaning}." for label, meaning in parts]
    return [f"The lowest cost in all wins. {pricing}", *meanings]


def _on_axes(objectives: Mapping[str, float], prices: Prices) -> dict[str, float]:
    levels = {"power": POWER_UNIT_W * change_in("power", objectives)}
    levels |= {name: prices.of(name, objectives) for name in _AXES}
    return {name: round(level, 2) + 0.0 for name, level in levels.items()}
