"""The kube-scheduler extender's routes. They must be quick: pods are scheduled one at a time."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from pydantic_core import to_json
from starlette.types import Receive, Scope, Send

from placement._api.bodies import headers_of, read_body
from placement._api.extender_messages import Proposal, filter_result, offer_in, proposal_in
from placement._api.guard import EXTENDER_KIB, PREEMPT, refuse_web_pages
from placement._api.replies import daemon_of, document, problem, problems
from placement._daemon.answers import RequestError
from placement._daemon.cluster import extender
from placement._daemon.cluster.shadow import ShadowReport
from placement._daemon.daemon import Daemon
from placement._daemon.state.controller import Controller
from placement._kubernetes import Pod, pod_of
from placement._store import StoreError

_Result = TypeVar("_Result")
_PATIENCE_S = 0.8  # for the applier; the shipped scheduler stops waiting, and evicts, after 1 s
_log = logging.getLogger(__name__)
router = APIRouter(tags=["kubernetes"])


def _body_of(description: str) -> dict[str, Any]:
    content = {"application/json": {"schema": {"type": "object"}}}
    return {"requestBody": {"required": True, "description": description, "content": content}}


_ARGUMENTS = _body_of("kube-scheduler's ExtenderArgs: `Pod`, and `NodeNames` or `Nodes`.")
_PREEMPTION_ARGUMENTS = _body_of(
    "kube-scheduler's ExtenderPreemptionArgs: `Pod`, and `NodeNameToMetaVictims` or "
    "`NodeNameToVictims`."
)


@router.post("/extender/choose", openapi_extra=_ARGUMENTS)
async def choose_node(request: Request) -> Response:
    """A filter that passes only the node that `prioritize` would give 10, and holds it briefly."""
    return document(200, await _choose(daemon_of(request), await request.body()))


@router.post("/extender/filter", openapi_extra=_ARGUMENTS)
async def filter_nodes(request: Request) -> Response:
    """Refuses nodes on hard limits alone. If only one passes, it is held briefly."""
    return document(200, await _filter(daemon_of(request), await request.body()))


@router.post("/extender/prioritize", openapi_extra=_ARGUMENTS)
async def prioritize_nodes(request: Request) -> Response:
    """The engine's choice gets 10, and is held briefly."""
    return document(200, await _prioritize(daemon_of(request), await request.body()))


@router.post(PREEMPT, openapi_extra=_PREEMPTION_ARGUMENTS)
async def preempt_on_nodes(request: Request) -> Response:
    """Keeps the nodes that would pass the filter with their victims gone."""
    return document(200, await _preempt(daemon_of(request), await request.body()))


@router.get("/v1/shadow", responses=problems(_409="The daemon is not in shadow mode."))
async def get_shadow_report(request: Request) -> ShadowReport:
    """Where we would have placed pods otherwise, and what that would save."""
    daemon = daemon_of(request)
    if not daemon.setup.config.kubernetes.shadow:
        raise RequestError(409, "set kubernetes.shadow in the configuration")
    return await asyncio.to_thread(daemon.cluster_sync.shadow.report)


class ExtenderOnly:
    """The ASGI app for the extender's loopback port. It needs no token, so serves nothing else."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._answers = cache(daemon.metrics.requests.labels)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = document(200, await self._answer(scope, receive))
        except RequestError as refusal:
            response = problem(refusal.status, str(refusal))
        except StoreError as error:
            response = problem(503, f"the state cannot be used now: {error}")
        self._answers(response.status_code).inc()
        await response(scope, receive, send)

    async def _answer(self, scope: Scope, receive: Receive) -> bytes:
        headers = headers_of(scope)
        verb = _VERBS.get(scope["path"])
        refuse_web_pages(headers, any_host=False)
        if verb is None or scope["method"] != "POST":
            raise RequestError(404, "this port serves only the extender")
        if verb is not _preempt:
            self._daemon.check_ready()
        timeout_s = self._daemon.setup.config.limits.request_timeout_s
        body = await read_body(scope, headers, receive, EXTENDER_KIB, timeout_s)
        return await verb(self._daemon, body)


async def _filter(daemon: Daemon, body: bytes) -> bytes:
    offer = offer_in(body)
    pod = _pod_in(daemon, offer.pod)
    refusals = await _run(daemon, "filter", partial(extender.refuse, pod=pod, names=offer.names))
    if len(offer.names) - len(refusals) == 1:  # no call to prioritize follows
        _note_complaints(daemon, pod)
    return filter_result(offer, [name for name in offer.names if name not in refusals], refusals)


async def _choose(daemon: Daemon, body: bytes) -> bytes:
    offer = offer_in(body)
    pod = _pod_in(daemon, offer.pod)
    command = partial(extender.choose, pod=pod, names=offer.names)
    kept, refusals = await _run(daemon, "choose", command)
    if kept:
        _note_complaints(daemon, pod)
    return filter_result(offer, kept, refusals)


async def _prioritize(daemon: Daemon, body: bytes) -> bytes:
    described, names, _ = offer_in(body)
    pod = _pod_in(daemon, described)
    _note_complaints(daemon, pod)
    scores = await _run(daemon, "prioritize", partial(extender.prefer, pod=pod, names=names))
    return to_json([{"Host": name, "Score": scores.get(name, 0)} for name in names])


async def _preempt(daemon: Daemon, body: bytes) -> bytes:
    proposal = proposal_in(body)
    spared = () if daemon.setup.config.kubernetes.shadow else await _spared(daemon, proposal)
    kept = {
        node: {
            "Pods": [{"UID": uid} for uid in uids],
            "NumPDBViolations": proposal.violations[node],
        }
        for node, uids in proposal.victims.items()
        if node not in spared
    }
    return to_json({"NodeNameToMetaVictims": kept})


async def _spared(daemon: Daemon, proposal: Proposal) -> set[str]:
    """Return the nodes to evict nothing from. If the daemon cannot judge now, that is all of them.

    kube-scheduler takes any error as leave to evict. That cannot be undone, while a pod can wait.
    """
    try:
        daemon.check_ready()
        pod = None
        with suppress(RequestError):
            pod = _pod_in(daemon, proposal.pod)
        command = partial(extender.spare, pod=pod, victims=proposal.victims)
        async with asyncio.timeout(_PATIENCE_S):
            return await _run(daemon, "preempt", command)
    except Exception as error:
        unforeseen = not isinstance(error, RequestError | StoreError | TimeoutError)
        _log.warning(
            "no pod is evicted: %s", str(error) or "the daemon is busy", exc_info=unforeseen
        )
        return set(proposal.victims)


async def _run(daemon: Daemon, verb: str, command: Callable[[Controller], _Result]) -> _Result:
    if follower := daemon.cluster_sync.follower:
        follower.events.give_way()
    with daemon.metrics.extender_time(verb).time():
        future = daemon.hurry(command)
        return future.result() if future.done() else await asyncio.wrap_future(future)


def _pod_in(daemon: Daemon, document: object) -> Pod:
    try:
        pod = pod_of(document, daemon.profile_names())
    except ValueError as error:
        raise RequestError(422, f"Pod: {error}") from None
    follower = daemon.cluster_sync.follower
    return follower.devices.sized(pod) if follower else pod


def _note_complaints(daemon: Daemon, pod: Pod) -> None:
    if pod.complaints and not daemon.cluster_sync.follower:  # a follower writes them as events
        daemon.metrics.bad_annotations.inc(len(pod.complaints))
        _log.warning("pod %r: %s", pod.workload.name, "; ".join(pod.complaints))


_VERBS: dict[str, Callable[[Daemon, bytes], Awaitable[bytes]]] = {
    "/extender/choose": _choose,
    "/extender/filter": _filter,
    "/extender/prioritize": _prioritize,
    PREEMPT: _preempt,
}
