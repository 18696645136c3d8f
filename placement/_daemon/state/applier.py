"""The applier, which runs commands one at a time, commits them in batches, and then answers.

Within a batch, memory is ahead of the store. After any failure, the daemon state is rebuilt from
the store.
"""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Literal, NamedTuple, TypeVar

from placement._audit import ASKER, Asker, asked_by
from placement._daemon.answers import RequestError
from placement._daemon.state.controller import Controller
from placement._store import StoreError

_Result = TypeVar("_Result")
Do = Callable[[Callable[[Controller], Any]], Any]  # runs a command, and waits for its commit
Kind = Literal["read", "write", "upkeep"]  # clients send reads and writes; jobs send upkeep
_BATCH_S = 0.05  # a batch is committed after this long, so its first command is answered soon
# Clients' writes are refused for this long after the store fails, since each rollback is costly.
_COOL_OFF_S = 1.0
_log = logging.getLogger(__name__)


class _Task(NamedTuple):
    command: Callable[[Controller], Any]
    future: Future[Any]
    kind: Kind
    asker: Asker


class Applier:
    """Owns the thread that runs commands, and the lock under which every command runs.

    Any thread may call `submit` and `hurry`. The queue is bounded by the limit on requests in
    flight, plus one command for each job. `follow_up` runs after each command that is not a read.
    """

    def __init__(self, controller: Controller, follow_up: Callable[[Controller], None]) -> None:
        self._controller = controller
        self._follow_up = follow_up
        self._tasks: SimpleQueue[_Task | None] = SimpleQueue()
        self._next: deque[_Task | None] = deque()  # taken from the queue, and still to run
        self._spoiled = False  # memory may differ from the store, and needs a rollback
        self._at_work = threading.Lock()  # held while a command runs or a batch is committed
        self._accepting = threading.Lock()
        self._is_stopped = False
        self._failure = ""
        self._failed_s = -math.inf
        self._thread = threading.Thread(target=self._work, name="applier", daemon=True)
        self._thread.start()

    def submit(
        self, command: Callable[[Controller], _Result], kind: Kind = "upkeep"
    ) -> Future[_Result]:
        """Queue a command. Its future resolves once its batch is committed.

        A command may raise `RequestError` only before it changes anything. It may be rolled back
        and run again if its batch fails.
        """
        future: Future[_Result] = Future()
        future.set_running_or_notify_cancel()  # a client that disconnects cannot cancel it
        with self._accepting:
            if self._is_stopped:
                future.set_exception(StoreError("this daemon no longer leads"))
            else:
                self._tasks.put(_Task(command, future, kind, ASKER.get()))
        return future

    def hurry(self, command: Callable[[Controller], _Result]) -> Future[_Result]:
        """Run a brief command whose changes need not be committed yet.

        If the applier is idle, the command runs on the caller's thread, which saves two thread
        switches. Otherwise it is queued.
        """
        if self._spoiled or self._is_stopped or not self._at_work.acquire(blocking=False):
            return self.submit(command, "read")
        future: Future[_Result] = Future()
        try:
            future.set_result(command(self._controller))
        except Exception as error:
            self._spoiled = not isinstance(error, RequestError)
            future.set_exception(error)
        finally:
            self._at_work.release()
        return future

    def stop(self) -> None:
        """Refuse new commands, and wait for those already submitted."""
        with self._accepting:
            self._is_stopped = True
            self._tasks.put(None)
        self._thread.join()

    def _work(self) -> None:
        while first := self._next.popleft() if self._next else self._tasks.get():
            with self._at_work:
                self._apply([first])

    def _apply(self, batch: list[_Task]) -> None:
        try:
            self._mend()
            self._controller.follow_wall_clock()
            answers = self._run(batch)
            self._controller.commit()
        except Exception as error:
            self._fail(batch, error)
        else:
            for task, answer in zip(batch, answers, strict=True):
                if isinstance(answer, Exception):
                    task.future.set_exception(answer)
                else:
                    task.future.set_result(answer)

    def _run(self, batch: list[_Task]) -> list[Any]:
        """Run the batch's task, then add and run queued tasks for up to `_BATCH_S`."""
        answers = []
        ends_s = time.monotonic() + _BATCH_S
        while True:
            try:
                answers.append(self._answer(batch[-1]))
            except Exception:  # only this task fails; the earlier ones run again
                self._next.extendleft(reversed(batch[:-1]))
                del batch[:-1]
                raise
            if not (self._next or self._tasks.empty()):
                self._next.append(self._tasks.get())
            if time.monotonic() > ends_s or not (self._next and (task := self._next[0])):
                return answers
            batch.append(task)
            self._next.popleft()

    def _answer(self, task: _Task) -> Any:
        controller = self._controller
        if task.kind == "write" and controller.clock.steady_s() < self._failed_s + _COOL_OFF_S:
            return StoreError(self._failure)
        try:
            with asked_by(task.asker):
                answer = task.command(controller)
        except RequestError as refusal:
            return refusal.with_traceback(None)
        if task.kind != "read":
            self._follow_up(controller)
        return answer

    def _fail(self, batch: list[_Task], error: Exception) -> None:
        """Roll back and fail the batch. If the store failed, reads beside a write run again."""
        self._spoiled = True
        if isinstance(error, StoreError):
            _log.error("the state cannot be written: %s", error)
            self._controller.metrics.store_failures.inc()
            self._failure = str(error)
            self._failed_s = self._controller.last_outage_s = self._controller.clock.steady_s()
            if writers := [task for task in batch if task.kind != "read"]:
                self._next.extendleft(task for task in reversed(batch) if task.kind == "read")
                batch = writers
        with suppress(Exception):  # the next batch retries the rollback, and reports a failure
            self._mend()
        for task in batch:
            task.future.set_exception(error)

    def _mend(self) -> None:
        if self._spoiled:
            self._controller.roll_back()
            self._spoiled = False
