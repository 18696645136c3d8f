"""The stored record of the nodes that we are switching, or have switched.

A record is committed before anything is sent, so the next daemon knows which nodes are ours.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np

from placement._engine import OFF, POWER_STATES, Ledger, PowerState, boot_peak_w, budgets_of
from placement._store import Changes, Store
from placement._store.tables import NODE_POWER

# How far a node has come within its state.
Step = Literal[
    "planned",  # nothing is known to have been sent
    "sent",
    "powered",  # booting, and seen to have power
    "forcing",  # stopping, and its power is to be cut
    "forced",
    "not_stopped",  # this and the next say how it failed
    "not_booted",
    "theirs",  # `on` as far as we are concerned, but somebody else has switched it off
    "put_off",  # `on`, after a try at stopping it came to nothing
    "refused",  # the same, since its switch refused the shutdown
    "wrong_switch",  # the same, since its switch is another machine's
]
STOP_FAILURES: tuple[Step, ...] = ("put_off", "refused", "wrong_switch")
_TIGHT = "budgets_too_tight_to_wake"
_AS_JSON = ("labels", "stops_s")


@dataclass(frozen=True)
class PowerRecord:
    """Its fields are stored by name in the `node_power` table. Times are the wall clock's."""

    node: str
    state: PowerState = "on"
    step: Step = "planned"
    since_s: float = 0.0
    reason: str = ""
    is_kept_on: bool = False
    is_wanted: bool = False  # an operator has asked for it to be woken
    is_fenced: bool = False  # its cluster may hold a fence of ours
    was_off: bool = False  # since it was last `on`
    has_agent: bool = False
    rack: str = ""  # this and the labels let it be woken without the fleet
    labels: Mapping[str, str] = field(default_factory=dict)
    boot_s: float | None = None
    stops_s: tuple[float, ...] = ()

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> Self:
        labels, stops_s = (json.loads(row[name]) for name in _AS_JSON)
        return cls(**{**row, "labels": labels, "stops_s": tuple(stops_s)})

    def as_row(self) -> dict[str, Any]:
        return vars(self) | {name: json.dumps(getattr(self, name)) for name in _AS_JSON}

    @property
    def awaits_lifting(self) -> bool:
        return self.state == "on" and self.is_fenced

    @property
    def lacks_power_to_boot(self) -> bool:
        return self.step == "not_booted" or (self.state == "booting" and self.step != "powered")

    def entering(
        self, state: PowerState, reason: str, now_s: float, step: Step = "planned"
    ) -> Self:
        return replace(
            self,
            state=state,
            step=step,
            since_s=now_s,
            reason=reason,
            is_wanted=self.is_wanted and state not in ("on", "booting"),
            was_off=state == "off" or (self.was_off and state != "on"),
        )

    def disowned(self, now_s: float) -> Self:
        """Return the record of a node that stays closed until it is seen on, and is never woken."""
        return self.entering("on", "an operator has taken it over", now_s, "theirs")


def stored_power_records(store: Store) -> dict[str, PowerRecord]:
    return {row["node"]: PowerRecord.from_row(row) for row in store.rows(NODE_POWER)}


def stored_tight_budgets(store: Store) -> dict[str, str]:
    """Return, by node that is off, a budget that could not bear all of its off nodes booting."""
    return dict(json.loads(store.fact(_TIGHT) or "{}"))


class PowerRecords:
    """Keeps the records and the ledger in step. `DaemonState` owns it.

    `by_name` is replaced whole, so any thread may read it. It keeps the records of nodes that have
    left the fleet, since they may come back. A node without a record is on.
    """

    def __init__(self, store: Store, earlier: Self | None) -> None:
        self.by_name: Mapping[str, PowerRecord] = stored_power_records(store)
        self.switchable: frozenset[str] = earlier.switchable if earlier else frozenset()
        self.provided_for: frozenset[str] = frozenset()  # waiting workloads whose node is booting
        self._unsaved = set[str]()
        self._tight = stored_tight_budgets(store)
        self._has_off_nodes = False

    def of(self, node: str) -> PowerRecord:
        return self.by_name.get(node) or PowerRecord(node)

    def lay_on(self, ledger: Ledger, hall_s: float) -> None:
        """Give a new ledger every node's power state."""
        self.set_switchable(self.switchable, ledger)
        self._tell(ledger, self.by_name.values(), hall_s)

    def set_switchable(self, names: frozenset[str], ledger: Ledger) -> None:
        self.switchable = names
        is_switchable = np.zeros(len(ledger.node_names), bool)
        is_switchable[[ledger.node_index[name] for name in names & ledger.node_index.keys()]] = True
        ledger.set_switchable(is_switchable)

    def put(self, records: list[PowerRecord], ledger: Ledger, hall_s: float) -> None:
        for new in records:
            if self.of(new.node).step == "theirs" != new.step and new.node in ledger.node_index:
                ledger.set_powered(ledger.node_index[new.node], True, hall_s)
        self.by_name = {**self.by_name, **{record.node: record for record in records}}
        self._unsaved.update(record.node for record in records)
        self._tell(ledger, records, hall_s)

    def shift_times(self, by_s: float) -> None:
        self.by_name = {
            name: replace(r, since_s=r.since_s + by_s, stops_s=tuple(s + by_s for s in r.stops_s))
            for name, r in self.by_name.items()
        }
        self._unsaved.update(self.by_name)

    def add_changes(self, ledger: Ledger, changes: Changes) -> None:
        for name in sorted(self._unsaved):
            changes.put(NODE_POWER, self.by_name[name].as_row())
        self._unsaved = set()
        tight = _tight_budgets(ledger) if self._has_off_nodes else {}
        if tight != self._tight:
            self._tight = tight
            changes.set_fact(_TIGHT, json.dumps(tight) if tight else None)

    def _tell(self, ledger: Ledger, records: Iterable[PowerRecord], hall_s: float) -> None:
        entering = defaultdict(list)
        theirs = []
        for record in records:
            if (node := ledger.node_index.get(record.node)) is not None:
                if (state := POWER_STATES.index(record.state)) != ledger.hall.nodes["power"][node]:
                    entering[state].append(node)
                theirs += [node] if record.step == "theirs" else []
        for state, nodes in entering.items():
            ledger.set_power(np.array(nodes), state, hall_s)
        for node in theirs:
            ledger.set_powered(node, False, hall_s)
        self._has_off_nodes = bool((ledger.hall.nodes["power"] == OFF).any())


def _tight_budgets(ledger: Ledger) -> dict[str, str]:
    tight = dict[str, str]()
    for budgets in budgets_of(ledger):
        if np.isfinite(budgets.budget_w).any():
            is_off = ledger.hall.nodes["power"] == OFF
            added_w = budgets.sums_w(
                is_off * (boot_peak_w(ledger.hall) - ledger.hall.nodes["bare_w"])
            )
            groups = budgets.group_of_node
            is_tight = is_off & (budgets.groups["bare_w"] + added_w > budgets.budget_w)[groups]
            for node, group in zip(
                np.flatnonzero(is_tight).tolist(), groups[is_tight].tolist(), strict=True
            ):
                tight[ledger.node_names[node]] = f"{budgets.scope} {budgets.names[group]!r}"
    return tight
