"""The table of routes."""

import asyncio
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from starlette.types import ASGIApp

from models._schemas.workload import Workload
from placement._api import (
    actuation,
    batches,
    decisions,
    extender,
    moves,
    nodes,
    page,
    power,
    profiles,
    workloads,
)
from placement._api.guard import BATCH, Guard
from placement._api.replies import FORESEEN, answer_error, daemon_of, problems
from placement._api.shortcuts import Shortcuts, Table
from placement._daemon.daemon import Daemon

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_ANY_ROUTE = problems(
    _401="A token is needed.",
    _403="The token may only read, or a web page made the request.",
    _408="The body came too slowly.",
    _413="The body is too large.",
    _422="Bad input.",
    _429="Too many requests are in flight, or the queue is full. See `Retry-After`.",
    _503="The daemon is starting, or cannot write its state. See `Retry-After`.",
)
_PARTS = (workloads, batches, decisions, nodes, power, moves, profiles, actuation, extender, page)
_SHORTCUTS: Table = {
    workloads.router.prefix: (workloads.place_workload, Workload),
    BATCH: (batches.place_workloads, batches.Batch),
}
_watching = APIRouter(tags=["watching"])


@_watching.get("/healthz", openapi_extra={"security": []})
async def check_health() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@_watching.get("/readyz", openapi_extra={"security": []})
async def check_readiness(request: Request) -> dict[str, str]:
    """It has compiled, and restored its state."""
    daemon_of(request).check_ready()
    return {"status": "ready"}


@_watching.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    return Response(generate_latest(daemon_of(request).metrics.registry), media_type=METRICS_TYPE)


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Add bearer tokens to the document. FastAPI misses them, since `Guard` checks them."""
        document = super().openapi()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        document["security"] = [{"token": []}, {}]
        return document


def create_app(daemon: Daemon, more_routes: Sequence[APIRouter] = ()) -> ASGIApp:
    app = _App(
        title="pareto-placement",
        version=version("pareto-placement"),
        docs_url=None,  # these pages load scripts from the internet
        redoc_url=None,
        redirect_slashes=False,
        responses=_ANY_ROUTE,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.daemon = daemon
    app.state.batch_turn = asyncio.Lock()
    for router in (*(part.router for part in _PARTS), _watching, *more_routes):
        app.include_router(router)
    for kind in (*FORESEEN, Exception):
        app.add_exception_handler(kind, answer_error)
    return Guard(Shortcuts(app, _SHORTCUTS), daemon)
