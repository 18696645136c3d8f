"""Calls the busiest routes' functions directly, since FastAPI's way there costs as much as they do.

FastAPI still has these routes. It documents them, and answers any request that is not valid.
"""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel, ValidationError
from starlette.types import Receive, Scope, Send

from placement._api.replies import FORESEEN, answer_error

# By the path of a POST: its function, and the schema of that function's second argument.
Table = Mapping[str, tuple[Callable[[Request, Any], Awaitable[Response]], type[BaseModel]]]


class Shortcuts:
    """ASGI middleware. It belongs behind `Guard`, which has parsed the body."""

    def __init__(self, app: FastAPI, table: Table) -> None:
        self._app = app
        self._table = table

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] != "POST" or scope["path"] not in self._table:
            return await self._app(scope, receive, send)
        route, schema = self._table[scope["path"]]
        try:
            body = schema.model_validate(scope.get("json"))
        except ValidationError:
            return await self._app(scope, receive, send)
        scope["app"] = self._app
        request = Request(scope, receive)
        try:
            response = await route(request, body)
        except Exception as error:
            await (await answer_error(request, error))(scope, receive, send)
            if not isinstance(error, FORESEEN):
                raise  # for the server to log
        else:
            await response(scope, receive, send)
