"""Events on pods, as `kubectl describe pod` shows them. Writing one never holds up a decision."""

import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from queue import Full, Queue
from typing import NamedTuple
from urllib.parse import quote

from placement._kubernetes.cluster import Cluster, ClusterError
from placement._kubernetes.fields import Document
from placement._kubernetes.moving.tenants import Tenant
from placement._kubernetes.pods import Pod

COMPONENT = "pareto-placement"
_LONGEST_MESSAGE_BYTES = 1024
_LONGEST_STEM = 230
_STOPPING_S = 1
_AFTER_FAILURE_S = 0.2
_LULL_S = 0.1  # without a call from the scheduler
_LONGEST_DELAY_S = 30.0
_log = logging.getLogger(__name__)


class _Note(NamedTuple):
    pod: Pod | Tenant
    reason: str
    message: str
    warning: bool
    time_s: float
    due_s: float  # on the monotonic clock


class Events:
    """Queues notes, and writes them as events on its own thread. Any thread may call `note`.

    Each note is counted once: as `written`, as `failed`, or as `dropped` if the queue was full.
    Only the writing thread changes the first two counts; `dropped` is changed under a lock.
    """

    def __init__(
        self, cluster: Cluster, room: int = 10_000, clock: Callable[[], float] = time.time
    ) -> None:
        self.written = self.dropped = self.failed = 0
        self._cluster = cluster
        self._clock = clock
        self._notes: Queue[_Note | None] = Queue(room)
        self._scheduled_s = -math.inf
        self._counting = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="events", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def note(self, pod: Pod | Tenant, reason: str, message: str, warning: bool = False) -> None:
        """Queue an event on `pod` without blocking. `reason` is one word in UpperCamelCase."""
        due_s = time.monotonic() + _LONGEST_DELAY_S
        try:
            self._notes.put_nowait(_Note(pod, reason, message, warning, self._clock(), due_s))
        except Full:
            with self._counting:
                self.dropped += 1

    def give_way(self) -> None:
        """Say that a pod is being scheduled. Writing events meanwhile would slow the scheduler."""
        self._scheduled_s = time.monotonic()

    def stop(self) -> None:
        """Wait up to `_STOPPING_S` for the queued notes to be written, and abandon the rest."""
        with suppress(Full):
            self._notes.put_nowait(None)
        if self._thread.is_alive():
            self._thread.join(_STOPPING_S)
        self._stopping.set()
        with suppress(Full):  # in case the queue was full the first time
            self._notes.put_nowait(None)

    def _run(self) -> None:
        is_outage = False
        while (note := self._notes.get()) and self._await_turn(note):
            path = f"/api/v1/namespaces/{quote(note.pod.namespace, safe='')}/events"
            try:
                self._cluster.create(path, _event_of(note))
            except Exception as error:
                if not is_outage:
                    trace = None if isinstance(error, ClusterError) else error
                    _log.warning("kubernetes: cannot write events: %s", error, exc_info=trace)
                is_outage = True
                self.failed += 1
                self._stopping.wait(_AFTER_FAILURE_S)
            else:
                is_outage = False
                self.written += 1

    def _await_turn(self, note: _Note) -> bool:
        """Wait until the note may be written. Return False if the writer is stopped first."""
        while self._should_wait(note) and not self._stopping.is_set():
            self._stopping.wait(_LULL_S)
        return not self._stopping.is_set()

    def _should_wait(self, note: _Note) -> bool:
        """Let a burst of pods go first, unless the note would be very late or others be dropped."""
        has_room = self._notes.qsize() < self._notes.maxsize / 2
        return has_room and time.monotonic() < min(self._scheduled_s + _LULL_S, note.due_s)


def _event_of(note: _Note) -> Document:
    pod = note.pod
    when = datetime.fromtimestamp(note.time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    name = f"{pod.name[:_LONGEST_STEM].rstrip('-.')}.{secrets.token_hex(8)}"
    message = note.message.encode(errors="replace")[:_LONGEST_MESSAGE_BYTES]
    subject = {"namespace": pod.namespace, "name": pod.name, "uid": pod.uid}
    return {
        "apiVersion": "v1",
        "kind": "Event",
        "metadata": {"namespace": pod.namespace, "name": name},
        "involvedObject": {"apiVersion": "v1", "kind": "Pod", **subject},
        "type": "Warning" if note.warning else "Normal",
        "reason": note.reason,
        "message": message.decode(errors="ignore"),
        "source": {"component": COMPONENT},
        "firstTimestamp": when,
        "lastTimestamp": when,
        "count": 1,
    }
