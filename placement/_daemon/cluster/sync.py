"""The job that keeps the daemon state in step with a cluster, and writes events on its pods."""

import logging
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from prometheus_client.core import CounterMetricFamily, Metric

from placement._daemon.cluster import holding
from placement._daemon.cluster import pods as cluster_pods
from placement._daemon.cluster.follower import Follower, News
from placement._daemon.cluster.moving.steering import staying_pod_of
from placement._daemon.cluster.shadow import Shadow, ShadowReport
from placement._daemon.cluster.stray_fences import StrayFences, adopt_fences
from placement._daemon.commands import retuning
from placement._daemon.config.setup import Setup
from placement._daemon.state.applier import Do
from placement._daemon.state.controller import Controller
from placement._daemon.state.move_records import MoveRecord
from telemetry._gauges import gauge

# kube-scheduler waits while a command runs, so work is done in small parts.
_DECISIONS_AT_ONCE = 64
_PODS_AT_ONCE = 200
_REFIT_S = 1.0  # the least time between rebuilds of the fleet, since nodes change in bursts
_REPORT_S = 15.0
_log = logging.getLogger(__name__)


def follow(setup: Setup) -> Follower | None:
    """Start watching the cluster's nodes, and wait for their list however long that takes.

    Returns None if no cluster is configured.
    """
    if setup.cluster is None:
        return None
    follower = Follower(setup.cluster, setup.config.kubernetes)
    _log.info("following the cluster at %s", setup.cluster.url)
    follower.watchers["nodes"].start()
    follower.has_nodes.wait()
    follower.devices.start()
    while not (follower.nodes or setup.fleet):
        follower.complain("waiting for the cluster's first node")
        time.sleep(0.1)
    return follower


class ClusterSync:
    """Applies the follower's news, records the extender's decisions and expires holds.

    With no follower it does only the last two. The `Daemon` owns it. `start` runs on the setup
    thread and `run` then on the cluster job's; both change the daemon state only through commands.
    """

    def __init__(
        self,
        controller: Controller,
        follower: Follower | None,
        do: Do,
    ) -> None:
        self._controller = controller
        self.follower = follower
        self._do = do
        self.shadow = Shadow(do)
        self._strays = StrayFences()
        self._report = list[ShadowReport]()
        self._refitted_s = self._reported_s = -float("inf")

    def start(self) -> None:
        """Wait until the daemon state holds the cluster's pods, and no other pods."""
        if self.follower is None:
            self._take(News({}, True))
            return
        self.follower.profiles = self._controller.state.ledger.catalogue.by_name
        self.follower.events.start()
        self.follower.watchers["pods"].start()
        self.follower.has_pods.wait()
        self.run()

    def run(self) -> None:
        controller = self._controller
        # Read before the news is taken, so that no hold lapses whose pod is in later news.
        began_s = controller.clock.steady_s()
        if (follower := self.follower) is None:
            self._expire_holds(began_s)  # first, since it works while the store does not
            self._record_decisions()
            return
        follower.config = controller.setup.config.kubernetes
        follower.profiles = controller.state.ledger.catalogue.by_name
        self._follow_nodes(follower)
        self._adopt_stray_fences(follower)
        news = follower.take_news()
        try:
            # Booking pods records them too, in the same commit.
            if not news.pods or len(controller.state.holds.unrecorded) > _DECISIONS_AT_ONCE:
                self._record_decisions()
            self._take(news)
        except Exception:
            follower.put_back(news)
            raise
        # Keep holds while the watch on pods is out of sync, since a held pod may be running.
        if follower.watchers["pods"].in_sync:
            self._expire_holds(began_s)
        if follower.config.shadow and time.monotonic() > self._reported_s + _REPORT_S:
            self._report = [self.shadow.report()]
            self._reported_s = time.monotonic()

    def gauges(self) -> Iterator[Metric]:
        holds = {(): len(self._controller.state.holds.by_uid)}
        yield gauge(
            "placement_holds", "Pods whose node is chosen, and not yet confirmed.", [], holds
        )
        if not (follower := self.follower):
            return
        optional = follower.devices.watchers.items()
        watchers = follower.watchers | {kind: w for kind, w in optional if not w.refusal}
        in_sync = {kind: watcher.in_sync for kind, watcher in watchers.items()}
        yield gauge("placement_cluster_in_sync", "1 while it is being watched.", ["kind"], in_sync)
        lists = {kind: watcher.lists for kind, watcher in watchers.items()}
        yield _counter("cluster_lists", "Complete lists.", "kind", lists)
        events = {how: getattr(follower.events, how) for how in ("written", "dropped", "failed")}
        yield _counter("cluster_events", "Events on pods.", "result", events)
        for report in self._report if follower.config.shadow else ():
            yield _counter("shadow_pods", "By our choice.", "verdict", self.shadow.verdicts)
            powers = {"actual": report.facility_w, "ours": report.our_facility_w}
            yield gauge("placement_shadow_facility_watts", "Predicted.", ["placement"], powers)

    def _follow_nodes(self, follower: Follower) -> None:
        # In this order, a node that joins while it is not ready is never open to the queue.
        nodes = follower.devices.added_to(follower.nodes)
        not_ready = follower.not_ready
        if not_ready != self._controller.state.not_ready:
            self._do(lambda controller: controller.state.set_not_ready(not_ready))
        is_due = time.monotonic() > self._refitted_s + _REFIT_S
        if is_due and nodes is not self._controller.cluster_nodes:
            self._do(partial(Controller.follow_nodes, cluster_nodes=nodes))
            self._refitted_s = time.monotonic()

    def _adopt_stray_fences(self, follower: Follower) -> None:
        # A daemon that only observes may be running beside the one whose fences they are.
        if self._controller.setup.config.power_off.mode == "enforce" and not follower.config.shadow:
            records = self._controller.state.power
            if nodes := self._strays.due(follower.hosts, records, time.monotonic()):
                self._do(partial(adopt_fences, nodes=nodes))

    def _record_decisions(self) -> None:
        for _ in range(0, len(self._controller.state.holds.unrecorded), _DECISIONS_AT_ONCE):
            self._do(partial(holding.record_decisions, most=_DECISIONS_AT_ONCE))

    def _expire_holds(self, by_s: float) -> None:
        if self._controller.state.holds.by_uid:
            self._do(partial(holding.expire_holds, by_s=by_s))

    def _take(self, news: News) -> None:
        booked = self._do(cluster_pods.booked_pods) if news.is_complete else ()
        pods = dict.fromkeys(booked) | {n: seen and seen.pod for n, seen in news.pods.items()}
        # Pods that have gone come last, or the queue would get room that a later part needs.
        names = sorted(pods, key=lambda name: pods[name] is None)
        needs_tuning = False
        for at in range(0, len(names), _PODS_AT_ONCE):
            part = {name: pods[name] for name in names[at : at + _PODS_AT_ONCE]}
            arrivals, is_untuned = self._do(
                partial(cluster_pods.follow_pods, pods=part, has_left=self._has_left)
            )
            needs_tuning |= is_untuned
            self._tell(news, arrivals)
        if needs_tuning:
            retuning.retune(self._controller, self._do)

    def _has_left(self, move: MoveRecord) -> bool:
        return not (self.follower and staying_pod_of(move, self.follower.tenants))

    def _tell(self, news: News, arrivals: list[cluster_pods.Arrival]) -> None:
        """Write events on new pods, and compare them in shadow mode."""
        if not (follower := self.follower):
            return
        note = follower.note
        live = []
        for pod, hold, move, summary in arrivals:
            if move and pod.node == move.target:
                note(pod, "Moved", summary, False)
            elif hold:
                reason = "Placed" if hold.node == pod.node else "PlacedElsewhere"
                note(pod, reason, summary, False)
            if (seen := news.pods.get(pod.workload.name)) and seen.is_live:
                live.append((pod, seen.freedom))
                for complaint in pod.complaints:
                    self._controller.metrics.bad_annotations.inc()
                    note(pod, "BadAnnotation", complaint, True)
                tenant = follower.tenants.get(pod.workload.name)
                if tenant and tenant.consent == "annotation" and tenant.obstacle:
                    note(pod, "NotMovable", f"It is never moved, since {tenant.obstacle}.", True)
        if follower.config.shadow and live:
            for pod, difference in self.shadow.compare(live, follower.taints, follower.hosts):
                note(pod, "WouldPlaceElsewhere", f"In shadow mode: {difference.summary}", False)


def _counter(name: str, meaning: str, label: str, counts: dict[Any, int]) -> Metric:
    family = CounterMetricFamily(f"placement_{name}", meaning, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family
