"""One life of the real `Daemon`, with its threads, lease and database on the virtual clock."""

import math
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from unittest import mock

from sqlalchemy import create_engine
from sqlalchemy.pool import StaticPool

from placement._daemon.daemon import Daemon, Threads
from placement._daemon.state.applier import Applier
from placement._daemon.state.clock import Clock
from placement._store.store import Lease, Store, StoreError
from placement._store.tables import METADATA, MOVES, NODE_POWER

_LEASE_S = 5.0


class Database:
    """The state that outlives daemons, and the term of the one that leads."""

    def __init__(self):
        options = {"check_same_thread": False}
        self.engine = create_engine("sqlite://", poolclass=StaticPool, connect_args=options)
        self.term = 0
        METADATA.create_all(self.engine)

    def power_states(self):
        with self.engine.connect() as connection:
            return {row.node: row.state for row in connection.execute(NODE_POWER.select())}

    def moves(self):
        with self.engine.connect() as connection:
            return {row.id: row for row in connection.execute(MOVES.select())}


class _Lease(Lease):
    def __init__(self, database, weather):
        self._database = database
        self._weather = weather
        self._term = None
        self.frozen_s = math.inf  # a frozen process renews nothing

    @property
    def holds(self):
        return self._term is not None and self._weather.now_s < self.frozen_s + _LEASE_S

    @property
    def is_lost(self):
        return self._term is None

    def acquire(self):
        self._database.term += 1
        self._term = self._database.term
        return True

    def fence(self, _):
        if self._term != self._database.term:
            self._term = None
            raise StoreError("this daemon is no longer the leader")


class _Store(Store):
    """While the store has errors, a write that fails may still have been kept."""

    def __init__(self, database, weather):
        super().__init__(database.engine, _Lease(database, weather))
        self._weather = weather

    def write(self, changes):
        if self._weather.strikes("store_errors", 0.3):
            raise StoreError("the write was lost")
        super().write(changes)
        if self._weather.strikes("store_errors", 0.3):
            raise StoreError("the write's reply was lost")


class _Jobs:
    def __init__(self, weather):
        self._weather = weather
        self._actions = self._intervals_s = {}
        self._due_s = {}

    def take(self, actions, _):
        self._actions = actions
        return self

    def schedule(self, intervals_s):
        self._intervals_s = intervals_s

    def stop(self):
        self._intervals_s = {}

    def due(self):
        now_s = self._weather.now_s
        for name, interval_s in self._intervals_s.items():
            if now_s >= self._due_s.get(name, now_s):
                self._due_s[name] = now_s + interval_s
                yield self._actions[name]


class _Pool(Executor):
    """Holds visits back until the run gives them a turn."""

    def __init__(self):
        self.waiting = []
        self.is_prompt = False

    def submit(self, function, *arguments):
        future = Future()
        self.waiting.append(lambda: future.set_result(function(*arguments)))
        while self.is_prompt and self.waiting:
            self.waiting.pop(0)()
        return future


class _Applier(Applier):
    """Runs each command at once on the caller's thread. The threads take turns here anyway."""

    def submit(self, command, kind="upkeep"):
        future = super().submit(command, kind)
        while not future.done():
            self._apply([self._next.popleft() if self._next else self._tasks.get()])
        return future

    def _work(self):
        pass


class Process:
    def __init__(self, setup, database, weather):
        self._weather = weather
        self._jobs = _Jobs(weather)
        self._pool = _Pool()
        clock = Clock(weather.wall_s, weather.steady_s, weather.steady_s)
        threads = Threads(self._jobs.take, self._pool)
        self.daemon = Daemon(setup, _Store(database, weather), clock, {}, threads)
        with (
            mock.patch("placement._daemon.daemon.Applier", _Applier),
            # A start that fails would wait in real time for visits, which get no turn here.
            mock.patch("placement._daemon.enforcement.loop.CLOSING_S", 0),
        ):
            self.daemon.start()
        self.controller = self.daemon._controller

    @property
    def state(self):
        return self.controller.state

    @property
    def unfollowed_step_s(self):
        """How far the wall clock has stepped without the deadlines following it."""
        controller = self.controller
        stepped_s = controller.clock.wall_offset_s() - controller._unshifted_offset_s
        return stepped_s - self.state.deadline_shift_s

    def ask(self, command, kind):
        """Run a command as a route would. Raises `RequestError` and `StoreError`."""
        self.daemon.check_ready()
        return self.daemon.submit(command, kind).result()

    def turns(self):
        """Return what its threads would do in this step: the jobs that are due, and visits."""
        visits = [self._next_visit] * len(self._pool.waiting)
        return [*(partial(_run_job, job) for job in self._jobs.due()), *visits]

    def freeze(self):
        self.daemon.store.lease.frozen_s = self._weather.now_s

    def kill(self):
        self.daemon._applier.stop()

    def stop(self):
        """Stop as on SIGTERM. The waits between tries at a BMC take no real time."""
        self._pool.is_prompt = True
        while self._pool.waiting:
            self._next_visit()
        slept_s = []
        pretended = SimpleNamespace(sleep=slept_s.append, monotonic=lambda: sum(slept_s))
        with mock.patch("placement._actuation.switchboard.time", pretended):
            self.daemon.stop()

    def _next_visit(self):
        if self._pool.waiting:
            self._pool.waiting.pop(0)()


def _run_job(job):
    with suppress(StoreError):  # any other error is a bug, and fails the run
        job()
