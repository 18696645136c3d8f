"""What routes have in common: reaching the daemon, paging, and answering with a problem."""

import asyncio
import json
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar

from fastapi import Query, Request, Response
from fastapi.exceptions import RequestValidationError

from models._files.documents import key_path
from models._files.validation import explain
from placement._daemon.answers import Problem, RequestError
from placement._daemon.daemon import Daemon
from placement._daemon.state.controller import Controller
from placement._store import StoreError

_Result = TypeVar("_Result")
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    413: {"Connection": "close"},
    429: {"Retry-After": "1"},
    500: {"Connection": "close"},  # uvicorn closes it, and a client should expect that
    503: {"Retry-After": "1"},
}
FORESEEN = (RequestError, RequestValidationError, StoreError)  # any other error is a bug
LARGEST_ID = 2**53
Limit = Annotated[int, Query(ge=1, le=1000, description="Items on a page.")]


def daemon_of(request: Request) -> Daemon:
    return request.app.state.daemon


async def ask(request: Request, command: Callable[[Controller], _Result]) -> _Result:
    """Run a command on the applier and return its result. Use `change` for one that writes."""
    return await asyncio.wrap_future(daemon_of(request).submit(command, "read"))


async def change(request: Request, command: Callable[[Controller], _Result]) -> _Result:
    """Run a command on the applier, and return its result once its changes are committed."""
    return await asyncio.wrap_future(daemon_of(request).submit(command, "write"))


def page_of(items: Sequence[Any], limit: int, key: str) -> dict[str, Any]:
    """Return a page of `items`. Pass one more than `limit` to show that a next page exists."""
    following = str(getattr(items[limit - 1], key)) if len(items) > limit else None
    return {"items": items[:limit], "next": following}


def document(status: int, text: str | bytes) -> Response:
    """Return a response whose body is already JSON."""
    return Response(text, status, _HEADERS.get(status), "application/json")


def problem(status: int, detail: str) -> Response:
    return document(status, json.dumps({"detail": detail}))


def problems(**meanings: str) -> dict[int | str, dict[str, Any]]:
    """Describe error responses for the OpenAPI document, as in `problems(_404="...")`."""
    return {int(key[1:]): {"model": Problem, "description": text} for key, text in meanings.items()}


async def answer_error(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestError):
        return problem(error.status, str(error))
    if isinstance(error, RequestValidationError):
        faults = map(explain, error.errors()[:5])
        return problem(422, "; ".join(f"{key_path(at[1:] or at)}: {why}" for at, why in faults))
    if isinstance(error, StoreError):
        return problem(503, f"the state cannot be used now: {error}")
    return problem(500, "pareto-placement broke, and changed nothing; its log says where")
