"""The loop that applies the ledger's settings to the hall. It is never on a decision's path."""

import logging
import math
import threading
from concurrent.futures import Executor
from functools import partial

import numpy as np

from models._records import Mask
from placement._actuation.coverage import bmcs_in
from placement._actuation.gpu_nodes import gpu_nodes_of
from placement._actuation.reconciler import Reconciler, reach_of
from placement._actuation.switchboard import KEPT, Switchboard
from placement._audit import record
from placement._daemon.answers import RequestError
from placement._daemon.commands import moves, node_power, retuning, upkeep
from placement._daemon.enforcement import counting
from placement._daemon.enforcement.hand_back import refusal_to_lift
from placement._daemon.state.applier import Do
from placement._daemon.state.controller import Controller
from placement._daemon.state.saved_originals import (
    HandedBack,
    SavedOriginals,
    handed_back_as,
    stored_hand_back,
)
from placement._daemon.views.power import Switched, switched_nodes
from placement._engine import budgets_of
from placement._store import Changes

CLOSING_S = 20.0
_log = logging.getLogger(__name__)


class Actuation:
    """Owns the links, the reconciler and the saved originals.

    The reconcile job, the hand-back routes and the daemon's start and stop call it from their own
    threads, and a lock makes them take turns. The methods that change anything wait for the
    applier, so never call one inside a command. Any thread may read the attributes.
    """

    def __init__(self, controller: Controller, do: Do, link_pool: Executor | None) -> None:
        self._controller = controller
        self._do = do
        # Simulated BMCs do not outlive their run.
        store = None if controller.setup.fleet_is_fixed else controller.store
        self.originals = SavedOriginals(store, self._write)
        self.links = Switchboard(
            self.originals, self.now_s, self._leads, link_pool, lambda: controller.store.lease.term
        )
        self.reconciler = Reconciler(self.links)
        self.handed_back = stored_hand_back(controller.store)
        self.reconciled_s = -math.inf
        self._started_s = self.now_s()
        self._lock = threading.Lock()
        self._is_closed = self._is_deposed = False
        self._were_off = set[str]()
        self._lay_out()
        if self.handed_back:
            _log.warning("all controls are handed back; `placement resume` takes them again")

    def now_s(self) -> float:
        """Return monotonic seconds that pass at the wall clock's pace, even in a simulation."""
        return self._controller.clock.hall_s() / self._controller.clock.speed

    def reconcile(self) -> None:
        """Run one pass: tell the engine what can be set, update the orders, and start visits."""
        with self._lock:
            if not self._is_closed:
                self._reconcile()

    def hand_back(self, *, force: bool) -> None:
        """Hand all controls back, even if the store fails, and wake the nodes that we switched off.

        Without `force`, raises a 409 `RequestError` if a power budget rests on the limits.
        """
        with self._lock:
            force |= self.handed_back == "by_force"
            if not force and (at_risk := self._budgets_at_risk()):
                raise RequestError(409, refusal_to_lift(at_risk))
            how: HandedBack = "by_force" if force else "safely"
            self._set_handed_back(how)
            self._write(handed_back_as(how))
            self._do(partial(node_power.wake_all, force=force))
            self._do(partial(moves.withdraw_all, why=moves.HANDED_BACK))

    def forget(self, node: str) -> bool:
        """Give up restoring a node's BMC, and waking it. Return whether either was owed."""
        was_ours = self._do(partial(node_power.disown, name=node))
        if was_owed := self.originals.forget_node(node) or was_ours:
            record("forgotten", f"node {node!r} will not be restored or woken", node=node)
        return was_owed

    def nodes_down(self) -> set[str]:
        return {name for name, r in self._controller.state.power.by_name.items() if r.state != "on"}

    def switched_nodes(self) -> list[Switched]:
        return switched_nodes(self._controller)

    def resume(self) -> None:
        with self._lock:
            if self.handed_back:  # or a wake that a budget held up could come weeks later
                self._do(node_power.drop_wishes)
            self._write(handed_back_as(None))
            self._set_handed_back(None)

    def close(self) -> None:
        """Stop reconciling, and restore the BMCs and airflow unless another daemon now leads."""
        self._is_deposed = self._controller.store.lease.is_lost
        with self._lock:
            self._is_closed = True
            self.links.close(self.coverage.config.lease_s, CLOSING_S * self._leads())
        for node, why in () if self._is_deposed else self.links.unrestored():
            if why == KEPT:
                _log.warning("%s stays limited: %s", node, why)
            else:
                _log.error("%s is not restored: %s; run `placement hand-back --config`", node, why)

    def _set_handed_back(self, how: HandedBack | None) -> None:
        self.handed_back = how
        if how:
            record("handed_back", "handing all controls back", level=logging.WARNING, how=how)
        else:
            record("resumed", "resuming", level=logging.WARNING)
        self.links.forgive()
        self._reconcile()

    def _budgets_at_risk(self) -> list[str]:
        """Describe each budget that would no longer be sure to hold if our limits were lifted."""
        ledger = self._controller.state.ledger
        settings = ledger.hall.nodes["settings"]
        is_limited = ~np.isnan(
            np.fmin(settings["cpu_power_limit_w"], settings["gpu_power_limit_w"])
        )
        is_limited &= ~ledger.hall.nodes["is_assumed"]
        for link in self.links.every_link():
            if link.name in ledger.node_index and link.holds_a_limit:
                is_limited[ledger.node_index[link.name]] = True
        return [
            f"{budgets.scope} {budgets.names[group]!r} could draw "
            f"{budgets.groups['bare_w'][group]:,.0f} W of its {budgets.budget_w[group]:,g} W"
            for budgets in budgets_of(ledger)
            for group in np.flatnonzero(budgets.exceeded_by("bare_w")).tolist()
            if is_limited[budgets.nodes_of(group)].any()
        ]

    def _reconcile(self) -> None:
        controller = self._controller
        links = self.links
        if controller.setup is not self._setup:
            links.forgive()
            self._lay_out()
        elif controller.state.coverage is not self.coverage:
            self._lay_out()
        config = self.coverage.config
        now_s = self.now_s()
        links.check_silence(config.lease_s)
        enforced = self.coverage.enforced & (not self.handed_back)
        self._withdraw_orders(enforced, is_stuck=now_s > self.reconciled_s + config.lease_s)
        try:
            self._note_power()
            if self._order(enforced, now_s):
                self.reconciled_s = now_s
        finally:
            links.start_visits(config.lease_s)

    def _withdraw_orders(self, enforced: Mask, *, is_stuck: bool) -> None:
        """Withdraw what is no longer enforced, without the applier, which fails with the store."""
        links = self.links
        if self.handed_back or is_stuck:
            links.airflow.orders = {}
        for link in links.every_link():
            node = self.coverage.node_index.get(link.name)
            if self.handed_back == "by_force":
                link.keeps_limits = link.is_pinned = False
            if node is None or not enforced[node].any():
                link.withdraw_orders()

    def _note_power(self) -> None:
        off = {name for name, link in self.links.bmcs.items() if link.readings.get("awake") == 0}
        if changed := {name: name not in off for name in off ^ self._were_off}:
            self._do(partial(upkeep.note_power, is_on=changed))
            self._were_off = off

    def _order(self, enforced: Mask, now_s: float) -> bool:
        """Agree with the ledger and update the orders. Return False if the fleet has changed."""
        links = self.links
        coverage = self.coverage
        index = coverage.node_index
        heard = filter(self._is_heard, sorted(links.linked_nodes() & index.keys()))
        channels = {name: links.channels_of(name) for name in heard}
        reach = reach_of(
            coverage,
            enforced,
            channels,
            has_airflow=bool(links.webhook) and not links.airflow.fault,
            is_starting=now_s < self._started_s + coverage.config.lease_s,
        )
        if self._do(partial(counting.restrict, coverage=coverage, reach=reach)):
            retuning.retune(self._controller, self._do)
        counted = self._do(
            partial(
                counting.count,
                coverage=coverage,
                enforced=enforced,
                ceilings=counting.ceilings_of(links, channels, index),
                by_force=self.handed_back == "by_force",
            )
        )
        if counted is None:
            return False
        hall_s = now_s * self._controller.clock.speed
        for link in links.every_link():
            node = index.get(link.name)
            if node is None and self._controller.state.entries.on(link.name):
                continue  # its stranded workloads still draw from their rack
            link.is_pinned = node is not None and bool(counted.wanted.is_pinned[node])
            link.keeps_limits = node is not None and bool(counted.keeps_limits[node])
        self.reconciler.reconcile(counted.wanted, channels, enforced, hall_s, coverage.config)
        return True

    def _leads(self) -> bool:
        return not self._is_deposed and self._controller.store.lease.holds

    def _is_heard(self, node: str) -> bool:
        return any(link.has_replied for link in self.links.links_of(node))

    def _lay_out(self) -> None:
        setup = self._setup = self._controller.setup
        coverage = self.coverage = self._controller.state.coverage
        self.links.connect(setup.bmcs, setup.webhook, bmcs_in(coverage.fleet, setup.config.redfish))
        self.links.gpu_nodes = gpu_nodes_of(coverage)
        for name in self.links.agents.copy().keys() - coverage.node_index.keys():
            del self.links.agents[name]

    def _write(self, changes: Changes) -> None:
        self._do(lambda controller: controller.state.add_changes(changes))
