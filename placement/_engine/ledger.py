"""The Ledger: the engine's record of the hall, and of the workloads booked in it.

The hall's state changes only through the ledger and the re-tuner. Searches only propose.
"""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple, Self

import numpy as np

from models._controls import NODE_CONTROLS
from models._exchange import GPU_SIGNALS, NO_CEILINGS, HallSettings, Levers, full_reach
from models._nameplates import RESOURCES, nameplates_of
from models._physics.setpoints import Setpoints
from models._records import Floats, Indices, Mask, Row, Table
from models._schemas.fleet import Fleet
from models._selection import LabelIndex, in_both
from placement._engine.hall.node_problem import pose_each
from placement._engine.hall.reach import (
    has_lost_limits,
    hold_to,
    narrowed,
    restrict,
    with_lost_limits,
)
from placement._engine.hall.recheck import NONE, OBJECTIONS, objection_to
from placement._engine.hall.sums import refresh
from placement._engine.hall.tables import BOOTING, OFF, STOPPING, Hall, empty_hall
from placement._engine.learning import lessons, memory
from placement._engine.learning.carrying_over import Shared, carry_over
from placement._engine.learning.catalogue import Catalogue
from placement._engine.learning.corrections import forget_corrections
from placement._engine.learning.lessons import Lesson
from placement._engine.learning.readings import STALE_S, absorb
from placement._engine.roster import Booking, ConflictError, Roster, copy_of, residents_on
from telemetry._screening import screen

_CLOSING_FLAGS = ("cordoned", "powered_off", "not_ready", "too_hot", "has_hot_inlet")
_HOST_SIGNALS = (
    "cpu_c",
    "power_w",
    "cpu_power_w",
    "cpu_utilization",
    "fan_speed",
    "awake",
    *GPU_SIGNALS,
)


class Withheld(NamedTuple):
    """Nodes, and watts of each rack and zone, that are kept for another workload."""

    nodes: list[int]
    rack_w: Floats | float = 0.0
    zone_w: Floats | float = 0.0


class Ledger:
    """Holds the hall's tables, and which workload is booked on which node.

    A ledger belongs to the engine, policy or daemon state that made it, and has no lock. Change it
    or search on it from one thread at a time, since even a search writes to `hall.scratch`. Give
    another thread a `copy`.

    A daemon passes its `levers`. Without them, every setting is assumed to be applied.
    """

    def __init__(
        self, fleet: Fleet, catalogue: Catalogue | None = None, levers: Levers | None = None
    ) -> None:
        self.catalogue = catalogue or Catalogue()
        plates = nameplates_of(fleet)
        self.node_names = tuple(node.name for node in fleet.nodes)
        self.node_index = {name: index for index, name in enumerate(self.node_names)}
        self.type_of_node = np.unique([node.type for node in fleet.nodes], return_inverse=True)[1]
        self.rack_names = plates.rack_names
        self.zone_names = plates.zone_names
        self.hall = empty_hall(plates, fleet.sleep.enabled)
        self.hall.capacity["cordoned"] = [node.cordoned for node in fleet.nodes]
        self._declared = plates.nodes
        self._reach = levers.reach.copy() if levers else full_reach(len(fleet.nodes))
        if levers:
            hold_to(levers, self.hall, plates)
        self._may_have_lost_limits = False
        # Set by any change that may let a waiting workload in. Whoever serves the queue clears it.
        self.has_new_room = True
        self._labels = LabelIndex(fleet.nodes)
        self._every_node = np.arange(len(fleet.nodes))
        self._roster = Roster()
        self._refresh_all()

    def copy(self) -> Self:
        """Return an independent ledger for trying out placements. The catalogue stays shared."""
        twin = copy.copy(self)
        twin.hall = Hall(*map(copy_of, self.hall))
        twin._roster = self._roster.copy()
        return twin

    def revert_to(self, earlier: Self) -> None:
        """Undo all bookings since `earlier` was copied. Do not use that copy afterwards."""
        self.hall = earlier.hall
        self._roster = earlier._roster

    def emptied(self) -> Self:
        """Return a copy with nothing booked."""
        twin = self.copy()
        twin._roster.clear(twin.hall)
        nodes = twin.hall.nodes
        nodes["sensed"]["power_w"] = 0.0
        nodes["ceilings"] = NO_CEILINGS
        twin._refresh_all()
        return twin

    def restore(
        self, bookings: Iterable[Booking], settings: HallSettings, earlier: Self | None
    ) -> None:
        """Book `bookings` into an empty ledger without checking limits, since they already run.

        Keeps what readings had taught an `earlier` ledger about the nodes, racks and workloads that
        both ledgers have.
        """
        for booking in bookings:
            self._add(booking)
        if earlier:
            self._learn_from(earlier)
        self.hall.nodes["settings"], self.hall.racks["airflow"] = settings
        self._keep_within_reach()

    def restrict(self, reach: Table) -> bool:
        """Use only the controls within each node's `REACH`. Return True if the reach changed."""
        if np.array_equal(reach, self._reach):
            return False
        self._reach = reach.copy()
        self._keep_within_reach()
        return True

    def assure(self, ceilings: Table) -> None:
        """Record each node's `CEILINGS`. Unless settings are assumed, only these caps count."""
        if len(changed := np.flatnonzero(ceilings != self.hall.nodes["ceilings"])):
            self.hall.nodes["ceilings"] = ceilings
            refresh(self.hall, changed)
            self.has_new_room = True

    @contextmanager
    def withholding(self, withheld: Withheld) -> Iterator[None]:
        """Keep some nodes and watts from every search and check within the block."""
        hall = self.hall
        hall.capacity["reserved"][withheld.nodes] = True
        hall.racks["reserved_w"] = withheld.rack_w
        hall.zones["reserved_w"] = withheld.zone_w
        try:
            yield
        finally:
            hall.capacity["reserved"][withheld.nodes] = False
            hall.racks["reserved_w"] = hall.zones["reserved_w"] = 0.0

    def resemble(self, other: Self) -> None:
        """Copy the cordons and corrections, but not the load, from a ledger of the same fleet.

        A node that is hot or down in `other` is cordoned here.
        """
        ours, theirs = self.hall, other.hall
        ours.capacity["cordoned"] = ~other.is_open()
        ours.nodes["correction"] = theirs.nodes["correction"]
        ours.racks["recirculation_scale"] = theirs.racks["recirculation_scale"]
        self._refresh_all()

    def selected_by(self, selector: Mapping[str, tuple[str, ...]]) -> Mask:
        return self._labels.matching(selector)

    def problems(self, nodes: Indices, newcomer: Row) -> Table:
        """Return a `PROBLEM` for placing the newcomer on each of these nodes."""
        return pose_each(self.hall, nodes, newcomer)

    def settings(self) -> HallSettings:
        return HallSettings(self.settings_of(slice(None)), self.hall.racks["airflow"])

    def settings_of(self, nodes: slice) -> Table:
        """Return the settings that should be in force on some nodes."""
        if self._may_have_lost_limits:
            return with_lost_limits(self.hall, nodes)
        return self.hall.nodes["settings"][nodes]

    def setpoints_on(self, node: int) -> Setpoints:
        """Return a node's settings and its rack's airflow, with no cores."""
        row = self.hall.nodes[node]
        airflow = float(self.hall.racks["airflow"][row["plate"]["rack"]])
        return Setpoints._make((*row["settings"].item(), airflow, 0.0))

    def is_open(self, nodes: slice | Indices = slice(None)) -> Mask:
        """Return a mask of the nodes that are neither cordoned, down nor too hot."""
        capacities = self.hall.capacity[nodes]
        return ~np.any([capacities[flag] for flag in _CLOSING_FLAGS], axis=0)

    def declared_controls(self, node: int) -> tuple[bool, ...]:
        """Return which of `CONTROLS` the fleet gives a node, whether or not they are in reach."""
        return tuple(self._declared["has"][node].item())

    def residents_of(self, node: int) -> Table:
        return residents_on(self.hall, node)

    def booking_of(self, name: str) -> Booking:
        """Return a workload's booking, with the usage that readings have shown."""
        return self._roster.booking_of(self.hall, name)

    def names_by_node(self) -> dict[int, list[str]]:
        return self._roster.names_by_node()

    def overbooked(self, nodes: slice = slice(None)) -> Mask:
        """Return a mask of the nodes that have more booked than they hold.

        That happens only through unchecked bookings, as when `restore` runs after a node has
        shrunk.
        """
        capacities = self.hall.capacity[nodes]
        return np.any([capacities[f"free_{resource}"] < 0 for resource in RESOURCES], axis=0)

    def check(self, demand: Row, node: int, setpoints: Setpoints) -> None:
        """Raise `ConflictError` unless the placement keeps every limit in the hall as it is now."""
        if (objection := objection_to(self.hall, node, demand, setpoints)) != NONE:
            name = self.node_names[node]
            raise ConflictError(OBJECTIONS[objection].format(node=name, cpus=setpoints.cpus))

    def book(self, name: str, demand: Row, node: int, setpoints: Setpoints, now_s: float) -> None:
        """Book a workload and record its node's new settings. Limits are left to `check`."""
        self._add(Booking(name, demand, node, setpoints.cpus, now_s))
        self.hall.nodes["settings"][node] = setpoints[: len(NODE_CONTROLS)]
        if not math.isnan(setpoints.airflow):
            self.hall.racks["airflow"][self.hall.nodes["plate"]["rack"][node]] = setpoints.airflow
        refresh(self.hall, self._every_node[node : node + 1])

    def unbook(self, name: str, node: int, earlier: Setpoints) -> None:
        """Undo `book`, given what `setpoints_on` returned before it."""
        nodes = self.hall.nodes
        nodes["settings"][node] = earlier[: len(NODE_CONTROLS)]
        self.hall.racks["airflow"][nodes["plate"]["rack"][node]] = earlier.airflow
        self.release(name, nodes["released_s"][node])

    def book_unchecked(self, booking: Booking) -> None:
        """Book a workload that another scheduler placed, even if it breaks a limit.

        The node's settings stay as they are, so re-tune afterwards.
        """
        self._add(booking)
        refresh(self.hall, self._every_node[booking.node : booking.node + 1])

    def mark_as_fixtures(self, names: Iterable[str]) -> None:
        """Say that these workloads are part of their nodes, and so keep none of them on."""
        if homes := [self._roster.homes[name] for name in names if name in self._roster.homes]:
            nodes, slots = np.array(homes).T
            self.hall.residents["is_fixture"][slots] = True
            refresh(self.hall, np.unique(nodes))

    def rename(self, name: str, new_name: str) -> None:
        self._roster.homes[new_name] = self._roster.homes.pop(name)

    def release(self, name: str, now_s: float) -> Lesson | None:
        """Free a workload's room, and return the lesson from the end of its run, if there is one.

        Raises `KeyError` if the workload is not placed.
        """
        node, slot = self._roster.remove(self.hall, name)
        self.hall.nodes["released_s"][node] = now_s
        refresh(self.hall, self._every_node[node : node + 1])
        self.has_new_room = True
        return lessons.take(self.hall.residents, slot)

    def set_cordoned(self, node: int, cordoned: bool) -> None:
        self.has_new_room |= bool(self.hall.capacity["cordoned"][node]) and not cordoned
        self.hall.capacity["cordoned"][node] = cordoned

    def set_ready(self, node: int, is_ready: bool) -> None:
        self.has_new_room |= is_ready
        self.hall.capacity["not_ready"][node] = not is_ready

    def set_powered(self, node: int, is_on: bool, now_s: float) -> None:
        """Record that a node has gone off or come on, without waiting for the next poll."""
        row = self.hall.nodes[node]
        row["asleep"] = row["sensed"]["off"] = not is_on
        row["sensed"]["heard"]["awake_s"] = now_s
        refresh(self.hall, self._every_node[node : node + 1])
        self.has_new_room |= is_on

    def set_switchable(self, is_switchable: Mask) -> None:
        """Say which nodes we switch off once they are empty, so that emptying them is a gain."""
        if not np.array_equal(is_switchable, self.hall.nodes["is_switchable"]):
            self.hall.nodes["is_switchable"] = is_switchable
            self._refresh_all()

    def set_power(self, nodes: Indices, states: Indices | int, now_s: float) -> None:
        """Record where nodes stand in `POWER_STATES`. What they read while down is dropped."""
        table = self.hall.nodes
        was_down = table["power"][nodes] >= STOPPING
        table["power"][nodes] = states
        rebooted = nodes[was_down | (table["power"][nodes] >= OFF)]
        table["asleep"][rebooted] = table["sensed"]["off"][rebooted] = False
        table["sensed"]["power_w"][rebooted] = table["sensed"]["cpu_c"][rebooted] = 0.0
        table["sensed"]["gpu_c"][rebooted] = 0.0
        table["booted_s"][rebooted] = now_s
        refresh(self.hall, nodes)
        self.has_new_room = True

    def set_zone_budget(self, zone: int, budget_w: float) -> None:
        self.hall.zones["plate"]["power_budget_w"][zone] = budget_w

    def observe(
        self, readings: Table, taken_s: float, stale_s: float = STALE_S, learning: bool = True
    ) -> None:
        """Take in a poll's readings, a row for each node.

        Call this on every poll, with NaN for what did not arrive, so that old readings expire.
        """
        readings = screen(readings)
        nodes = self.hall.nodes
        # A host that is going down or coming up reads nonsense, and readings arrive late.
        was_down = (nodes["power"] >= STOPPING) & (nodes["power"] <= BOOTING)
        was_down |= nodes["booted_s"] > taken_s
        for signal in _HOST_SIGNALS if was_down.any() else ():
            readings[signal][was_down] = np.nan
        absorb(self.hall, readings, float(taken_s), float(stale_s), learning)
        refresh(self.hall, self._every_node)
        self.has_new_room = True

    def distrust(self, nodes: Indices) -> None:
        """Drop what was learned from these nodes' readings. It takes effect with the next poll."""
        for node in nodes:
            forget_corrections(self.hall.nodes.view(np.recarray)[node])

    def learned(self) -> memory.Learned:
        return memory.learned_in(self.hall)

    def relearn(self, learned: memory.Learned) -> None:
        """Take up the corrections that an earlier run had `learned`."""
        memory.relearn(self.hall, learned)
        self._refresh_all()

    def take_lessons(self) -> dict[str, Lesson]:
        """Return a lesson for each workload watched for `LESSON_S`, and restart those watches."""
        return lessons.take_due(self.hall.residents, self._roster.homes)

    def _keep_within_reach(self) -> None:
        restrict(self.hall, self._declared, self._reach)
        self._may_have_lost_limits = has_lost_limits(self.hall)
        self._refresh_all()

    def _refresh_all(self) -> None:
        for _ in range(2):  # twice, since a node's heat depends on its rack mates'
            refresh(self.hall, self._every_node)
        self.has_new_room = True

    def _add(self, booking: Booking) -> None:
        self.hall = self._roster.add(self.hall, booking)

    def _learn_from(self, earlier: Self) -> None:
        homes, old_homes = self._roster.homes, earlier._roster.homes
        names = homes.keys() & old_homes.keys()
        shared = Shared(
            in_both(self.node_names, earlier.node_names),
            in_both(self.rack_names, earlier.rack_names),
            in_both(self.zone_names, earlier.zone_names),
            ([homes[name][1] for name in names], [old_homes[name][1] for name in names]),
        )
        carry_over(self.hall, earlier.hall, shared)
        here, there = shared.nodes
        known = np.zeros_like(self._reach)  # nothing has shown that a new node's controls work
        known[here] = earlier._reach[there]
        self._reach = narrowed(self._reach, known)
