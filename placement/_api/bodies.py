"""Reads a request's headers and body, within the limits on size, time and depth."""

import asyncio
import json
from typing import Any

from starlette.types import Receive, Scope

from models._files.documents import MAX_DEPTH
from placement._daemon.answers import RequestError

HAS_ARRIVED = "has_arrived"  # a key of the scope, which the listener sets once the body is whole
Headers = dict[str, str]  # by name in lower case


def headers_of(scope: Scope) -> Headers:
    """Of a header that is repeated, the first counts."""
    pairs = reversed(scope["headers"])
    return {name.decode("latin-1"): value.decode("latin-1") for name, value in pairs}


async def read_body(
    scope: Scope, headers: Headers, receive: Receive, limit_kib: int, timeout_s: float
) -> bytes:
    if HAS_ARRIVED in scope:  # so there is no wait to time
        return await _read_body(headers, receive, limit_kib)
    try:
        async with asyncio.timeout(timeout_s):
            return await _read_body(headers, receive, limit_kib)
    except TimeoutError:
        raise RequestError(408, f"the body took over {timeout_s:g} s") from None


def json_in(body: bytes) -> Any:
    """Parse a body. Refuse one that is not JSON, repeats a key, or nests too deeply."""
    try:
        content = _DECODER.decode(body.decode(json.detect_encoding(body), "surrogatepass"))
    except (ValueError, RecursionError) as error:
        raise RequestError(422, f"the body is not valid JSON: {error}") from None
    if body.count(b"{") + body.count(b"[") >= MAX_DEPTH:
        _check_depth(content)
    return content


async def _read_body(headers: Headers, receive: Receive, limit_kib: int) -> bytes:
    body = bytearray()
    size = int(headers.get("content-length", 0))
    while max(size, len(body)) <= 1024 * limit_kib:
        message = await receive()
        if message["type"] == "http.disconnect":
            raise RequestError(400, "the request was cut short")
        body += message.get("body", b"")
        if not message.get("more_body") and len(body) <= 1024 * limit_kib:
            return bytes(body)
    raise RequestError(413, f"the body is larger than the limit of {limit_kib} KiB")


def _check_depth(content: Any) -> None:
    level = [content]
    for _ in range(MAX_DEPTH):
        below: list[Any] = []
        for value in level:
            if isinstance(value, (dict, list)):
                below += value.values() if isinstance(value, dict) else value
        if not (level := below):
            return
    raise RequestError(422, f"the body nests deeper than the limit of {MAX_DEPTH}")


def _object_of(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(content := dict(pairs)) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise RequestError(422, f"the body has the key {key!r} twice")
            seen.add(key)
    return content


_DECODER = json.JSONDecoder(object_pairs_hook=_object_of)
