"""Sends the daemon's log to standard error, without ever waiting for its reader."""

import io
import logging
import os
import select
import sys
import threading
import time
from collections import deque

from placement._cli.log_formats import JsonFormat, TextFormat

_QUIET_LIBRARIES = {"alembic": "WARNING", "apscheduler": "ERROR", "httpx": "WARNING"}
_QUIET_LIBRARIES |= {"uvicorn": "WARNING"}
_STANDARD_ERROR = 2
_BACKLOG_BYTES = 2**24
_RETRY_S = 0.05
_LAST_CHANCE_S = 2.0
_log = logging.getLogger(__name__)


def start_log(*, as_json: bool) -> None:
    handler = BacklogHandler(_STANDARD_ERROR)
    handler.setFormatter(JsonFormat() if as_json else TextFormat())
    logging.basicConfig(handlers=[handler], level=logging.INFO)
    # Every placement is logged, and no format shows where a record was made.
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    for library, level in _QUIET_LIBRARIES.items():
        logging.getLogger(library).setLevel(level)
    if as_json:
        logging.captureWarnings(True)
        logging.raiseExceptions = False  # its report would go to standard error, and so come back
        sys.stderr = _LoggedStream()


class BacklogHandler(logging.Handler):
    """Writes each line at once, or keeps it while the reader lags. Any thread may use it.

    Placements are logged under the applier's lock, so a full pipe would otherwise stop the daemon.
    Lines that overflow the backlog are dropped, and counted in a line where they would have been.
    """

    def __init__(self, descriptor: int, backlog_bytes: int = _BACKLOG_BYTES) -> None:
        super().__init__()
        self._descriptor = descriptor
        self._room_bytes = backlog_bytes
        self._backlog = deque[bytes]()
        self._dropped = 0
        self._is_behind = threading.Event()
        threading.Thread(target=self._catch_up, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if self._dropped or self._room_bytes <= 0:
                self._dropped += 1
            else:
                self._keep(record)
            self._write()
        except Exception:
            self.handleError(record)

    def flush(self) -> None:
        """Give a slow reader a last chance, as the process ends."""
        ends_s = time.monotonic() + _LAST_CHANCE_S
        while self._backlog and time.monotonic() < ends_s:
            time.sleep(_RETRY_S)

    def _keep(self, record: logging.LogRecord) -> None:
        line = f"{self.format(record)}\n".encode()
        self._backlog.append(line)
        self._room_bytes -= len(line)

    def _write(self) -> None:
        """Write what cannot block: a pipe that is ready takes `PIPE_BUF` bytes. Hold the lock."""
        try:
            while self._backlog and select.select([], [self._descriptor], [], 0)[1]:
                written = os.write(self._descriptor, self._backlog[0][: select.PIPE_BUF])
                self._room_bytes += written
                if rest := self._backlog.popleft()[written:]:
                    self._backlog.appendleft(rest)
                if self._dropped and not self._backlog:
                    message = f"{self._dropped} lines were dropped, since the log took no more"
                    self._dropped = 0
                    self._keep(logging.LogRecord(__name__, logging.ERROR, "", 0, message, (), None))
        except OSError:  # such as a full disk, which may yet get room
            pass
        if self._backlog:
            self._is_behind.set()

    def _catch_up(self) -> None:
        while self._is_behind.wait():
            time.sleep(_RETRY_S)
            self._is_behind.clear()
            self.acquire()
            try:
                self._write()
            finally:
                self.release()


class _LoggedStream(io.TextIOBase):
    """Stands in for `sys.stderr`, so that errors and stray prints become records too."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._unfinished = ""

    def write(self, text: str) -> int:
        lines, _, self._unfinished = (self._unfinished + text).rpartition("\n")
        if lines.startswith("error: "):
            _log.error("%s", lines.removeprefix("error: "))
        elif lines.strip():
            _log.warning("%s", lines)
        return len(text)
