"""A port's open connections: how many there may be, and how long each may keep us waiting.

Only the listener's event loop touches these objects, so they need no lock.
"""

import asyncio
import logging
import math
import socket
from collections import OrderedDict
from contextlib import suppress

_MOST_STRANGERS = 1024
_GRACE_S = 0.5  # for a request to follow its connection, before that may be closed to make room
_WARNING_GAP_S = 60
_log = logging.getLogger(__name__)


class Connections:
    """Keeps count of a port's connections, and frees a place by closing one that waits.

    A *stranger* has not yet had a request accepted. Strangers get at most half of the places, so
    silent clients push out each other, and not the agents or the scheduler.
    """

    def __init__(self, most: int) -> None:
        self.loop = asyncio.get_running_loop()
        self.open: set[Connection] = set()
        # Those that wait for their client, the longest first, with the time at which they began.
        self.strangers: OrderedDict[Connection, float] = OrderedDict()
        self.known: OrderedDict[Connection, float] = OrderedDict()
        self._most = most
        self._most_strangers = min(most // 2, _MOST_STRANGERS)
        self._warned_s = -math.inf

    def make_room(self) -> bool:
        """Close a connection if the next needs its place. Return whether there is room."""
        if len(self.strangers) >= self._most_strangers:
            waiting = self.strangers
        elif len(self.open) >= self._most:
            waiting = self.known or self.strangers
        else:
            return True
        now_s = self.loop.time()
        if now_s > self._warned_s + _WARNING_GAP_S:
            self._warned_s = now_s
            _log.warning(
                "too many connections, so those that have waited longest are closed: "
                "%d are open of at most %d, and %d of them have made no valid request",
                *(len(self.open), self._most, len(self.strangers)),
            )
        longest = next(iter(waiting), None)
        if longest is None or now_s < waiting[longest] + _GRACE_S:
            return False
        longest.hang_up()
        return True


class Connection:
    """One accepted socket, from before its TLS handshake until it is closed."""

    def __init__(self, accepted: socket.socket, among: Connections) -> None:
        self.is_known = False
        self._socket = accepted
        self._among = among
        self._deadline: asyncio.TimerHandle | None = None
        among.open.add(self)

    def wait_for_client(self, patience_s: float) -> None:
        """Hang up in `patience_s`, or sooner if the place is needed. This ends any earlier wait."""
        self.stop_waiting()
        among = self._among
        if self in among.open:
            (among.known if self.is_known else among.strangers)[self] = among.loop.time()
            self._deadline = among.loop.call_later(patience_s, self.hang_up)

    def stop_waiting(self) -> None:
        if self._deadline:
            self._deadline.cancel()
            self._deadline = None
            self._among.known.pop(self, None)
            self._among.strangers.pop(self, None)

    def hang_up(self) -> None:
        """End the connection at its socket, whereupon the event loop closes it.

        Closing the transport would wait for the client to read, and a handshake has none yet.
        """
        with suppress(OSError):  # the client has gone
            self._socket.shutdown(socket.SHUT_RDWR)
        self.forget()

    def forget(self) -> None:
        self.stop_waiting()
        self._among.open.discard(self)
