"""The Daemon, which builds, starts and stops the applier, the jobs and the loops that act."""

import logging
import threading
from collections.abc import Callable, Container, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack, suppress
from functools import partial
from typing import NamedTuple, TypeVar

from models._errors import InputError
from placement._audit import record
from placement._daemon.answers import RequestError
from placement._daemon.cluster.follower import Follower
from placement._daemon.cluster.moving.carrier import ClusterCarrier
from placement._daemon.cluster.power_gate import ClusterGate
from placement._daemon.cluster.sync import ClusterSync, follow
from placement._daemon.cluster.unschedulable import UnschedulablePods
from placement._daemon.commands.batches import follow_up
from placement._daemon.config.setup import Setup
from placement._daemon.enforcement.loop import Actuation
from placement._daemon.enforcement.status import actuation_gauges
from placement._daemon.jobs.chores import Chores
from placement._daemon.jobs.intervals import intervals_of
from placement._daemon.jobs.scheduler import Jobs, Scheduler
from placement._daemon.moves.carrier import Carrier, NoPods
from placement._daemon.moves.loop import MoveLoop
from placement._daemon.power.gate import Gate, NoCluster
from placement._daemon.power.loop import PowerLoop
from placement._daemon.state.applier import Applier, Kind
from placement._daemon.state.clock import Clock
from placement._daemon.state.controller import Controller
from placement._daemon.state.events import logged_term
from placement._daemon.views.gauges import hall_gauges
from placement._daemon.views.moves import move_gauges
from placement._daemon.views.power import power_gauges
from placement._daemon.warmup import warm_planner
from placement._engine import Planner
from placement._store import Store, StoreError
from telemetry._gauges import OnScrape
from telemetry._metrics import Metrics

_Result = TypeVar("_Result")
_log = logging.getLogger(__name__)


class ExtraJob(NamedTuple):
    """A command that the applier runs periodically, such as a step of the simulator."""

    interval_s: float
    command: Callable[[Controller], object]


class Threads(NamedTuple):
    """Where jobs and visits to links run. A simulation puts them on its own thread and clock."""

    scheduler: Callable[[Mapping[str, Callable[[], object]], Metrics], Scheduler] = Jobs
    link_pool: Executor | None = None


class Daemon:
    """Owns the daemon's parts. Health and metrics work at once; all else needs `ready` set.

    The setup thread in `_api/process.py` calls `start`, `reload` and `stop`, and the main thread
    calls `stop` at shutdown. Any thread may call the other methods.
    """

    def __init__(
        self,
        setup: Setup,
        store: Store,
        clock: Clock,
        extra_jobs: Mapping[str, ExtraJob],
        threads: Threads | None = None,
    ) -> None:
        self._threads = threads or Threads()
        self.setup = setup
        self.store = store
        self.metrics = Metrics()
        self.ready = threading.Event()
        self._clock = clock
        self._extra_jobs = extra_jobs
        self._planner: Planner | None = None
        self._follower: Follower | None = None  # kept here while standing by
        self._leading = ExitStack()
        self.metrics.config_current.set(1)
        self.metrics.ready.set_function(lambda: self.ready.is_set() and store.lease.holds)

    def start(self) -> None:
        """Compile the kernels and try to take the lead. A new leader restores the stored state.

        Sets `ready` only if this daemon leads. Raises `InputError` and `StoreError`.
        """
        self._planner = self._planner or warm_planner(self.setup.config)
        follower = self._follower = self._follower or follow(self.setup)
        # A daemon that cannot watch its cluster must leave the lead to one that can.
        is_deaf = self.store.is_shared and follower and not follower.watchers["nodes"].in_sync
        if is_deaf or not self.store.lease.acquire():
            self.metrics.standby.set(1)
            return
        self.metrics.standby.set(0)
        with ExitStack() as parts:
            parts.enter_context(logged_term(self.store))
            self._lead(self._planner, parts)
            self._leading = parts.pop_all()
        self.ready.set()

    def _lead(self, planner: Planner, parts: ExitStack) -> None:
        """Start the parts that only a leader runs, and register their shutdown with `parts`."""
        follower = self._follower
        self._follower = None
        if follower:
            parts.callback(follower.stop)
        nodes = follower.devices.added_to(follower.nodes) if follower else {}
        self._controller = Controller(
            self.setup, planner, self.store, self.metrics, self._clock, nodes
        )
        self._applier = Applier(self._controller, follow_up)
        parts.callback(self._applier.stop)
        self.cluster_sync = ClusterSync(self._controller, follower, self._do)
        self.cluster_sync.start()
        self.actuation = Actuation(self._controller, self._do, self._threads.link_pool)
        parts.callback(self.actuation.close)
        self.actuation.reconcile()  # so that no decision counts on a control that is not enforced
        gate, carrier = self._seams_of(follower)
        self.power = PowerLoop(
            self._controller,
            self._do,
            gate,
            self.actuation.links,
            self._is_handed_back,
            self._threads.link_pool,
        )
        parts.callback(self.power.close)
        self.moves = MoveLoop(self._controller, self._do, carrier, self._is_handed_back)
        parts.callback(self.moves.close)
        self._controller.is_serving = True
        for read in (
            partial(hall_gauges, self._controller),
            partial(actuation_gauges, self.actuation),
            partial(power_gauges, self._controller),
            partial(move_gauges, self._controller),
            self.cluster_sync.gauges,
        ):
            self.metrics.registry.register(collector := OnScrape(read))
            parts.callback(self.metrics.registry.unregister, collector)
        self.chores = Chores(self._controller, self.actuation, self.cluster_sync.follower, self._do)
        actions: dict[str, Callable[[], object]] = {
            "telemetry": self.chores.poll,
            "retune": self.chores.retune,
            "queue": self.chores.serve_queue,
            "expiry": self.chores.expire,
            "prune": self.chores.prune,
            "cluster": self.cluster_sync.run,
            "reconcile": self.chores.reconcile,
            "power": self.power.run,
            "moves": self.moves.run,
            **{name: partial(self._do, job.command) for name, job in self._extra_jobs.items()},
        }
        for name in self._extra_jobs:  # run each once now, since it may have to compile
            actions[name]()
        self._jobs = self._threads.scheduler(actions, self.metrics)
        parts.callback(self._jobs.stop)
        self._schedule()

    def _seams_of(self, follower: Follower | None) -> tuple[Gate, Carrier]:
        """Return the cluster's parts in switching nodes and in moving workloads."""
        if follower is None:
            return NoCluster(), NoPods()
        parts = (self._controller, follower, UnschedulablePods(follower))
        return ClusterGate(*parts), ClusterCarrier(*parts, self._do, self._is_handed_back)

    def submit(
        self, command: Callable[[Controller], _Result], kind: Kind = "upkeep"
    ) -> Future[_Result]:
        """Queue a command for the applier. See `Applier.submit`."""
        return self._applier.submit(command, kind)

    def hurry(self, command: Callable[[Controller], _Result]) -> Future[_Result]:
        """Run a brief command, on this thread if possible. See `Applier.hurry`."""
        return self._applier.hurry(command)

    def check_ready(self) -> None:
        """Raise a 503 `RequestError` unless this daemon has started and holds the lease."""
        if not (self.ready.is_set() and self.store.lease.holds):
            is_standby = self._planner and not self.store.lease.holds
            raise RequestError(
                503, f"the daemon is {'not the leader' if is_standby else 'still starting'}"
            )

    def profile_names(self) -> Container[str]:
        return self._controller.state.ledger.catalogue.by_name

    def has_node(self, name: str) -> bool:
        return name in self._controller.state.ledger.node_index

    def reload(self, load: Callable[[], Setup]) -> None:
        """Load a new setup and apply all of it. On any error, log it and keep the old setup."""
        try:
            setup = load()
            self._refuse_fixed_changes(setup)
            planner = warm_planner(setup.config)
            if self.ready.is_set():
                self._do(lambda controller: controller.reconfigure(setup, planner))
        except Exception as error:
            unforeseen = not isinstance(error, InputError | StoreError)
            if unforeseen:
                _log.exception("the reload broke")
            what = "keeping the old configuration"
            record("reload_failed", what, str(error), level=logging.ERROR)
            self.metrics.reloads.labels("failed").inc()
            self.metrics.config_current.set(0)
            return
        changed = setup.changes_since(self.setup)
        self.setup = setup
        self._planner = planner
        if self.ready.is_set():
            self._schedule()
            with suppress(Exception):  # the jobs will try again, and log what goes wrong
                self.chores.retune()  # a budget may have been cut
                self.chores.reconcile()
        why = f"{', '.join(changed) or 'no key'} changed"
        record("reloaded", "configuration reloaded", why, changed=changed)
        self.metrics.reloads.labels("ok").inc()
        self.metrics.config_current.set(1)

    def stop(self) -> None:
        """Stop the parts that a leader runs. `start` may be called again afterwards."""
        self.ready.clear()
        self._leading.close()

    def _refuse_fixed_changes(self, setup: Setup) -> None:
        old, new = self.setup.config, setup.config
        for key, changed in (
            ("listen", old.listen != new.listen),
            ("state", old.state != new.state),
            ("log", old.log != new.log),
            ("tls", (old.tls is None) != (new.tls is None)),
            *(
                (f"kubernetes.{key}", getattr(old.kubernetes, key) != value)
                for key, value in new.kubernetes
                if key not in ("events", "shadow", "hold_s")
            ),
        ):
            if changed:
                raise InputError(f"{key}: this change needs a restart")

    def _schedule(self) -> None:
        extra_s = {name: job.interval_s for name, job in self._extra_jobs.items()}
        self._jobs.schedule(intervals_of(self.setup.config, self._clock.speed, extra_s))

    def _is_handed_back(self) -> bool:
        return bool(self.actuation.handed_back)

    def _do(self, command: Callable[[Controller], _Result]) -> _Result:
        """Run a command on the applier, and wait until its changes are committed."""
        return self._applier.submit(command).result()
