"""Decides which nodes are due a visit, and runs the visits on a bounded pool of threads."""

import math
from collections.abc import Container, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait

from placement._daemon.power.transitions import Finding
from placement._daemon.power.visit import IN_TRANSIT, Passage, Surroundings
from placement._daemon.state.power_records import PowerRecord

_THREADS = 64
_MOST_CHECKS = 16  # at once, so that dead BMCs of resting nodes cannot hold up a wake
_CHECK_INTERVALS = 12  # between looks at a node that is off
_PAUSE = 0.1  # of a transition's age, so that a slow one is asked after less and less often
_STUCK_S = 5.0  # a visit that takes longer no longer delays its node's timeout
_PATIENCE_S = 0.25


class Visits:
    """Owns the pool, and a `Passage` for each node that needs watching. Use it from one thread.

    A node has one visit at a time, so nothing is sent to it while an earlier request is under way.
    """

    def __init__(self, pool: Executor | None = None) -> None:
        self._pool = pool or ThreadPoolExecutor(_THREADS, "power")
        self._patience_s = 0.0 if pool else _PATIENCE_S
        self._passages: dict[str, Passage] = {}
        self._running: dict[str, Future[Finding]] = {}
        self._fresh: list[Future[Finding]] = []
        self._next_start_s: dict[str, float] = {}  # by rack

    def start(
        self,
        records: Iterable[PowerRecord],
        around: Surroundings,
        seen_awake: Container[str] = (),
        *,
        only_news: bool = False,
    ) -> None:
        """Visit the nodes that are due. The records must have been committed.

        With `only_news`, visit only nodes that have entered a state since their last visit.
        """
        now_s = around.now_s()
        watched = {
            r.node: r for r in records if r.state != "on" or r.is_fenced or r.step == "theirs"
        }
        drained = set()
        for node in sorted(self._passages.keys() - self._running.keys()):
            if _stage_of(watched.get(node)) != _stage_of(self._passages[node].record):
                ended = self._passages.pop(node)
                drained |= {node} if ended.record.state == "draining" else set()
                self._pool.submit(ended.close)
        checks = sum(_is_check(self._passages[node].record) for node in self._running)
        # The longest unseen go first, or with many nodes off the last would never get a turn.
        for node in sorted(watched, key=lambda n: (self._visited_s(n), watched[n].since_s, n)):
            record = watched[node]
            passage = self._passages.get(node)
            is_check = _is_check(record)
            if node in self._running or (is_check and checks >= _MOST_CHECKS):
                continue
            if passage and (only_news or not _is_due(passage, record, around, node in seen_awake)):
                continue
            passage = passage or Passage(record, now_s, follows_our_drain=node in drained)
            if record.state == "booting" and passage.wants_to_send(record, now_s):
                if now_s < self._next_start_s.get(record.rack, -math.inf):
                    continue
                self._next_start_s[record.rack] = now_s + around.config.stagger_s
            checks += is_check
            passage.visited_s = now_s
            self._passages[node] = passage
            self._running[node] = self._pool.submit(passage.visit, record, around)
            self._fresh.append(self._running[node])

    def collect(self, around: Surroundings) -> list[Finding]:
        """Wait a moment for the visits that were just started, and return what has been found."""
        wait(self._fresh, self._patience_s)
        self._fresh = []
        now_s = around.now_s()
        findings = []
        for node, visit in list(self._running.items()):
            passage = self._passages[node]
            if visit.done():
                findings.append(self._running.pop(node).result())
            elif now_s > passage.visited_s + _STUCK_S and passage.is_overdue(around.config, now_s):
                findings.append(
                    Finding(passage.record, None, "no answer", has_tried=True, is_overdue=True)
                )
        return findings

    def close(self) -> None:
        idle = self._passages.keys() - self._running.keys()
        wait([self._pool.submit(self._passages.pop(node).close) for node in idle], self._patience_s)
        self._pool.shutdown(wait=False)

    def _visited_s(self, node: str) -> float:
        return passage.visited_s if (passage := self._passages.get(node)) else -math.inf


def _is_check(record: PowerRecord) -> bool:
    """Return whether a visit only looks at a node, so that no work is waiting for it."""
    return record.state not in IN_TRANSIT and not record.awaits_lifting


def _stage_of(record: PowerRecord | None) -> object:
    return record and (record.state, record.since_s, record.is_fenced)


def _is_due(passage: Passage, record: PowerRecord, around: Surroundings, is_awake: bool) -> bool:
    now_s = around.now_s()
    pause_s = around.config.interval_s
    if record.state in IN_TRANSIT:
        pause_s = min(_PAUSE * (now_s - passage.began_s), pause_s)
    elif record.state != "failed" and not (is_awake or record.awaits_lifting):
        pause_s *= _CHECK_INTERVALS
    return now_s >= passage.visited_s + pause_s
