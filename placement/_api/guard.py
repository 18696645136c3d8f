"""The checks that every request must pass before a route sees it: credentials, then limits."""

import hmac
from functools import cache, lru_cache
from urllib.parse import unquote, urlsplit

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from models._schemas.config_values import is_loopback
from placement._actuation.agent_tokens import token_for
from placement._addresses import Address
from placement._api.bodies import Headers, headers_of, json_in, read_body
from placement._api.page import is_page
from placement._api.replies import problem
from placement._api.scrapes import ScrapeWatch
from placement._audit import ASKER, Asker
from placement._daemon.answers import RequestError
from placement._daemon.config.setup import Access
from placement._daemon.daemon import Daemon

READ_ONLY = "this token may only read"
EXTENDER_KIB = 65_536  # whole Node objects take some 10 KiB each
PREEMPT = "/extender/preempt"  # kube-scheduler would take a refusal as leave to evict
BATCH = "/v1/workloads:batch"
_OPEN = ("/healthz", "/readyz")
_ALWAYS_SERVED = ("/metrics", "/openapi.json", PREEMPT)  # while starting, and under overload
_AGENTS = "/v1/agents/"
_REPORT_KIB = 1024
_LONGEST_REASON = 500
_HAS_DRY_RUNS = "/v1/workloads"  # this route checks access and parameters itself


class Guard:
    """ASGI middleware that admits or refuses each request, and counts those in flight.

    A request is in flight from the end of its body to the start of its answer, so that slow clients
    cannot use up the limit. It runs only on the main listener's event loop, and needs no lock.
    """

    def __init__(self, app: ASGIApp, daemon: Daemon) -> None:
        self._app = app
        self._daemon = daemon
        self._in_flight = 0
        self._scrapes = ScrapeWatch()
        self._answers = cache(daemon.metrics.requests.labels)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_in_flight = False

        def land() -> None:
            nonlocal is_in_flight
            self._in_flight -= is_in_flight
            is_in_flight = False

        async def counting(message: Message) -> None:
            if message["type"] == "http.response.start":
                land()
                self._answers(message["status"]).inc()
                self._scrapes.note_answer(scope["path"], message["status"])
            await send(message)

        try:
            if scope["path"] not in _OPEN and not is_page(scope["path"]):
                receive = await self._admit(scope, receive)
                self._in_flight += 1
                is_in_flight = True
        except RequestError as refusal:
            await problem(refusal.status, str(refusal))(scope, receive, counting)
        else:
            await self._app(scope, receive, counting)
        finally:
            land()

    async def _admit(self, scope: Scope, receive: Receive) -> Receive:
        """Check the request and read its body. Return a `receive` that replays the body."""
        headers = headers_of(scope)
        limits = self._daemon.setup.config.limits
        if "\0" in scope["path"] or b"%00" in scope["query_string"]:
            raise RequestError(422, "no name holds a NUL character")
        reads = scope["method"] in ("GET", "HEAD")
        body_kib = limits.body_kib
        if scope["path"].startswith(_AGENTS):
            scope["access"] = self._access_of_agent(headers, scope["path"].removeprefix(_AGENTS))
            body_kib = max(body_kib, _REPORT_KIB)
        else:
            scope["access"] = self._access_of(headers)
        ASKER.set(self._asker_of(scope, headers))  # each request is a task with its own context
        if is_extender := scope["path"].startswith("/extender/"):
            body_kib = EXTENDER_KIB
        if not (reads or scope["path"] == _HAS_DRY_RUNS):
            if scope["access"] != "write":
                raise RequestError(403, READ_ONLY)
            if scope["query_string"] and scope["path"] != BATCH:
                raise RequestError(422, "this route takes no parameters, and has no dry run")
        if scope["path"] not in _ALWAYS_SERVED:
            self._daemon.check_ready()
        body = await read_body(scope, headers, receive, body_kib, limits.request_timeout_s)
        if scope["path"] not in _ALWAYS_SERVED and self._in_flight >= limits.requests_in_flight:
            raise RequestError(429, f"{limits.requests_in_flight} requests are in flight")
        # Treat the body as JSON whatever its content type, since `curl -d` labels it a form.
        if body and not is_extender:
            scope["json"] = json_in(body)
            others = [header for header in scope["headers"] if header[0] != b"content-type"]
            scope["headers"] = [*others, (b"content-type", b"application/json")]
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return replay

    def _asker_of(self, scope: Scope, headers: Headers) -> Asker:
        """Name an admitted client by its token's place in the configuration, and its address."""
        token = self._daemon.setup.token_names.get(_token_in(headers), "anonymous")
        who = "agent" if scope["path"].startswith(_AGENTS) else token
        address = Address(*scope["client"]) if scope.get("client") else "unknown"
        reason = unquote(headers.get("placement-reason", ""))
        return Asker(f"{who}@{address}", reason[:_LONGEST_REASON])

    def _access_of(self, headers: Headers) -> Access:
        setup = self._daemon.setup
        if not setup.tokens:
            refuse_web_pages(headers, any_host=setup.config.allow_anonymous)
            return "write"
        if (access := setup.access_of(_token_in(headers))) is None:
            raise RequestError(401, "a valid bearer token is needed")
        return access

    def _access_of_agent(self, headers: Headers, node: str) -> Access:
        setup = self._daemon.setup
        if setup.agent_key is None and not setup.tokens:
            return self._access_of(headers)
        if setup.agent_key is None:
            raise RequestError(401, "agents need `tokens.agent_key_file` in the configuration")
        if not hmac.compare_digest(_token_in(headers), token_for(node, setup.agent_key).encode()):
            raise RequestError(401, "this node's agent token is needed")
        return "write"


def _token_in(headers: Headers) -> bytes:
    scheme, _, token = headers.get("authorization", "").partition(" ")
    return token.strip().encode() if scheme.lower() == "bearer" else b""


def refuse_web_pages(headers: Headers, *, any_host: bool) -> None:
    """Refuse a request from another origin or, unless `any_host`, with a non-loopback Host.

    Any site that the operator visits can make their browser call loopback.
    """
    host = headers.get("host", "localhost")
    origin = headers.get("origin")
    if origin is not None and origin.partition("://")[2] != host:
        raise RequestError(403, "requests from other web sites are refused")
    if not (any_host or _is_local(host)):
        raise RequestError(403, "without tokens or allow_anonymous, the Host must be loopback")


@lru_cache(16)
def _is_local(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
