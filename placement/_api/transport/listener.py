"""The HTTP server, on a thread of its own."""

import asyncio
import resource
import socket
import threading
from collections.abc import Mapping
from typing import Any

import uvicorn
from starlette.types import ASGIApp

from placement._addresses import Address
from placement._api.transport.connections import Connection, Connections
from placement._api.transport.patience import IDLE_S, ImpatientProtocol
from placement._daemon.daemon import Daemon

_DRAIN_S = 15
_MOST_FILES = 65_536
# Shares of the limit on open files. The rest is for the store, the BMCs and the cluster.
_MAIN_SHARE = 1 / 2
_EXTENDER_SHARE = 1 / 8
_ACCEPTING_PAUSE_S = 0.05


def bind(address: Address) -> socket.socket:
    """Return a socket that listens on `address`. Raises `OSError`."""
    host = "127.0.0.1" if address.host == "localhost" else address.host
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, address.port), family=family, backlog=2048)


class Listener:
    """Serves an ASGI app on a new thread, with TLS if it is configured.

    The extender's port is `plain`: it has neither TLS nor tokens, and needs few connections.
    """

    def __init__(
        self, app: ASGIApp, daemon: Daemon, listening: socket.socket, *, plain: bool = False
    ) -> None:
        config = uvicorn.Config(
            app,
            http="httptools",
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=int(IDLE_S),
            timeout_graceful_shutdown=_DRAIN_S,
        )
        config.load()
        self._server = _Server(config, daemon, listening, plain)
        self._thread = threading.Thread(target=self._server.run, name="http", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def drain(self) -> None:
        """Stop accepting connections, and wait for the requests in flight to be answered."""
        self._server.should_exit = True
        self._thread.join()


class _Server(uvicorn.Server):
    """Accepts connections itself. uvicorn would take all, and see none before its handshake."""

    def __init__(
        self, config: uvicorn.Config, daemon: Daemon, listening: socket.socket, plain: bool
    ) -> None:
        super().__init__(config)
        self._daemon = daemon
        self._listening = listening
        self._plain = plain
        self._opening: dict[Connection, asyncio.Task[None]] = {}

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets=[])
        files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        files = _MOST_FILES if files == resource.RLIM_INFINITY else min(files, _MOST_FILES)
        share = _EXTENDER_SHARE if self._plain else _MAIN_SHARE
        self.connections = Connections(int(share * files))
        self._loop = asyncio.get_running_loop()
        self._listening.setblocking(False)
        self._resume_accepting()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._loop.remove_reader(self._listening)
        self._listening.close()
        for connection in self._opening:
            connection.hang_up()
        await asyncio.gather(*self._opening.values())
        await super().shutdown()

    def _timeout_s(self) -> float:
        return self._daemon.setup.config.limits.request_timeout_s

    def _is_accepted(self, scope: Mapping[str, Any]) -> bool:
        return self._plain or "access" in scope  # which `Guard` sets

    def _resume_accepting(self) -> None:
        if not self.should_exit:
            self._loop.add_reader(self._listening, self._accept)

    def _pause_accepting(self) -> None:
        """Leave new clients in the kernel's queue for a moment, where they take no file."""
        self._loop.remove_reader(self._listening)
        self._loop.call_later(_ACCEPTING_PAUSE_S, self._resume_accepting)

    def _accept(self) -> None:
        if not self.connections.make_room():
            self._pause_accepting()
            return
        try:
            accepted, _ = self._listening.accept()
        except (BlockingIOError, ConnectionError):  # the client has gone again
            return
        except OSError:  # such as a lack of files
            self._pause_accepting()
            return
        connection = Connection(accepted, self.connections)
        connection.wait_for_client(self._timeout_s())  # for the handshake and the first head
        self._opening[connection] = self._loop.create_task(self._open(accepted, connection))

    async def _open(self, accepted: socket.socket, connection: Connection) -> None:
        protocol = ImpatientProtocol(
            connection,
            self._timeout_s,
            self._is_accepted,
            config=self.config,
            server_state=self.server_state,
            app_state=self.lifespan.state,
        )
        tls = None if self._plain else self._daemon.setup.tls  # that of the latest reload
        try:
            _set_options(accepted, self._timeout_s())
            await self._loop.connect_accepted_socket(lambda: protocol, accepted, ssl=tls)
        except OSError:  # the handshake failed, or the client left
            connection.forget()
            accepted.close()
        finally:
            del self._opening[connection]


def _set_options(accepted: socket.socket, timeout_s: float) -> None:
    accepted.setblocking(False)
    accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Only the kernel sees whether a reply is being read. Linux ends the connection once none of it
    # has been taken for this long. Elsewhere a reply has `IDLE_S`.
    if option := getattr(socket, "TCP_USER_TIMEOUT", None):
        accepted.setsockopt(socket.IPPROTO_TCP, option, int(1000 * timeout_s))
