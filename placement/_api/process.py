"""The daemon's process: starting, signals, and stopping."""

import gc
import logging
import signal
import socket
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from fastapi import APIRouter

from placement._addresses import Address
from placement._api.app import create_app
from placement._api.extender import ExtenderOnly
from placement._api.transport.listener import Listener
from placement._audit import Asker, asked_by
from placement._daemon.config.setup import Setup
from placement._daemon.daemon import Daemon
from placement._store import StoreError

_POLL_S = 0.25
_log = logging.getLogger(__name__)


def supervise(
    daemon: Daemon,
    listening: socket.socket,
    for_extender: socket.socket | None,
    signals: SimpleQueue[int],
    load_again: Callable[[], Setup],
    more_routes: Sequence[APIRouter],
) -> None:
    """Serve until SIGTERM or SIGINT, then answer the requests in flight. SIGHUP reloads.

    Raises any error that starting the daemon raised.
    """
    scheme = "https" if daemon.setup.tls else "http"
    address = Address(*listening.getsockname()[:2])
    listeners = [Listener(create_app(daemon, more_routes), daemon, listening)]
    _log.info("listening on %s://%s", scheme, address)
    if for_extender:
        listeners.append(Listener(ExtenderOnly(daemon), daemon, for_extender, plain=True))
        _log.info("the extender is at http://%s", Address(*for_extender.getsockname()[:2]))
    failures: list[Exception] = []
    reloads: SimpleQueue[int] = SimpleQueue()
    stopping = threading.Event()

    def start_then_reload() -> None:
        """Start and reload the daemon on a separate thread.

        Either may compile for a minute, which must not hold up a stop.
        """
        try:
            said = ""
            while not stopping.is_set():
                if (news := _keep_leading(daemon)) != said:
                    _log.info("%s", said := news)
                with suppress(Empty):
                    reloads.get(timeout=_POLL_S)
                    with asked_by(Asker("SIGHUP")):
                        daemon.reload(load_again)
        except Exception as error:
            failures.append(error)

    threading.Thread(target=start_then_reload, name="setup", daemon=True).start()
    while all(listener.is_alive for listener in listeners) and not failures:
        with suppress(Empty):
            if (received := signals.get(timeout=0.1)) != signal.SIGHUP:
                _log.info("stopping")
                break
            reloads.put(received)
    else:
        failures.append(RuntimeError("the HTTP server stopped"))
    stopping.set()
    for listener in listeners:
        listener.drain()
    daemon.stop()
    if failures:
        raise failures[0]


def _keep_leading(daemon: Daemon) -> str:
    """Start or stop the daemon as its lease is won or lost. Return its status, for the log."""
    if daemon.ready.is_set() and daemon.store.lease.is_lost:
        daemon.stop()
    if not daemon.ready.is_set():
        try:
            daemon.start()
        except StoreError as error:
            if not daemon.store.is_shared:
                raise
            return f"standing by, and the state cannot be reached: {error}"
        if not daemon.ready.is_set():
            return "standing by"
        # Freeze the compiler's 300,000 or so objects, or each full collection would visit them.
        gc.unfreeze()
        gc.collect()
        gc.freeze()
    return "ready"
