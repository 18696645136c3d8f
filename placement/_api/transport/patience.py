"""uvicorn's HTTP protocol, with a limit on each way in which a client can keep it waiting."""

from asyncio import Transport
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, Literal, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from placement._api.bodies import HAS_ARRIVED
from placement._api.transport.connections import Connection
from placement._api.transport.writing import JoinedWrites

MAX_HEAD_BYTES = 65_536
MAX_PIPELINED = 128
# Go's clients, such as kube-scheduler, keep an idle connection for 90 s. Closing one sooner could
# lose a request that is just then being sent, and they do not send a POST again.
IDLE_S = 120.0
_Part = Literal["head", "body", "reading", "next request"]


class ImpatientProtocol(HttpToolsProtocol):
    """Tells its `Connection` what the client owes, and how long that may take.

    uvicorn alone times only the silence after a reply, and any byte stops that timer.
    """

    def __init__(
        self,
        connection: Connection,
        timeout_s: Callable[[], float],
        is_accepted: Callable[[Mapping[str, Any]], bool],
        **for_uvicorn: Any,
    ) -> None:
        super().__init__(**for_uvicorn)
        self._connection = connection
        self._timeout_s = timeout_s
        self._is_accepted = is_accepted
        self._arriving: _Part = "head"
        self._head_bytes = 0
        self._received = 0
        self._answered = 0
        self._unanswered: deque[RequestResponseCycle] = deque()
        self._is_unread = False
        # The part, and the number of its request. The listener starts the wait for the first head.
        self._awaited: tuple[_Part | None, int] = ("head", 0)

    def connection_made(self, transport: Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._writes = JoinedWrites(transport, self.loop)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connection.forget()
        for cycle in self._unanswered:  # uvicorn tells only the last, and the first would write on
            cycle.disconnected = True
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._arriving != "body":
            self._arriving = "head"  # even for empty lines, which begin no request
            self._head_bytes += len(data)
        super().data_received(data)
        if len(self._unanswered) > MAX_PIPELINED:
            self._connection.hang_up()
            self.transport.abort()
        elif self._head_bytes > MAX_HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response("The request's headers are too large.")
        self._review()

    def on_message_begin(self) -> None:
        self._arriving = "head"
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self._arriving = "body"
        self._head_bytes = 0
        self._unanswered.append(self.cycle)
        self.cycle.transport = cast(Transport, self._writes)

    def on_message_complete(self) -> None:
        self._arriving = "next request"
        self._received += 1
        self.scope[HAS_ARRIVED] = True  # type: ignore[literal-required]
        super().on_message_complete()

    def on_response_complete(self) -> None:
        self._writes.flush()
        self._answered += 1
        self._connection.is_known |= self._is_accepted(self._unanswered.popleft().scope)
        super().on_response_complete()
        self._review()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._is_unread = True
        self._review()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._is_unread = False
        self._review()

    def _review(self) -> None:
        """Start a new wait if the client now owes something else. More of the same buys no time."""
        part: _Part | None = self._arriving
        if self._is_unread:
            part = "reading"
        elif self._received > self._answered:
            part = None  # it is our turn
        if self._awaited == (part, self._received):
            return
        self._awaited = (part, self._received)
        if part is None:
            self._connection.stop_waiting()
        elif part == "head":
            self._connection.wait_for_client(self._timeout_s())
        elif part == "body":  # the app answers 408 first, unless it has answered without the body
            self._connection.wait_for_client(2 * self._timeout_s())
        else:
            self._connection.wait_for_client(IDLE_S)
