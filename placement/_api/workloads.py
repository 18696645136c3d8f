"""Routes that place, show and release workloads."""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Annotated, Any, TypeVar, cast

from fastapi import APIRouter, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field, ValidationError
from starlette.datastructures import QueryParams

from models._schemas.base import Schema
from models._schemas.workload import Workload
from placement._api.guard import READ_ONLY
from placement._api.replies import (
    FORESEEN,
    Limit,
    ask,
    change,
    daemon_of,
    document,
    page_of,
    problems,
)
from placement._daemon.answers import (
    DecisionRecord,
    Page,
    Problem,
    Refusal,
    RequestError,
    WorkloadStatus,
    moment,
)
from placement._daemon.commands import workloads as workload_commands
from placement._daemon.commands.workloads import Submission, Terms
from placement._daemon.daemon import Daemon
from placement._daemon.state.controller import Controller
from placement._daemon.views.fronts import with_fronts

_Result = TypeVar("_Result")
_Parameters = TypeVar("_Parameters", bound="Submitting")
_YEAR_S = 366 * 86_400
STATUS = {"placed": 201, "already_placed": 200, "waiting": 202, "refused": 409}
_HOW_TO_WAKE = " To have a node woken, send it with ?wait_s=SECONDS (--wait-s)."
_WAITING = {"model": DecisionRecord, "description": "It waits. The decision says why."}
_Search = Annotated[
    str, Query(max_length=1000, description="Part of its name or its node's, in any ASCII case.")
]
router = APIRouter(prefix="/v1/workloads", tags=["workloads"])


class Submitting(Schema):
    """A misspelt `dry_run` must not place for real, so unknown parameters are refused."""

    domination: bool = Field(False, description="Add the chosen point's domination measure.")
    wait_s: float = Field(0, ge=0, le=_YEAR_S, description="How long it may wait for room.")
    priority: int = Field(0, ge=-(10**9), le=10**9, description="Higher leaves the queue first.")
    ttl_s: float = Field(
        0, ge=0, le=_YEAR_S, description="Release it this long after placing. A repeat renews it."
    )

    def terms(self) -> Terms:
        return Terms(self.wait_s, self.priority, self.ttl_s or None, self.domination)


class _Trying(Schema):
    dry_run: bool = Field(False, description="Decide, and change nothing.")
    fronts: bool = Field(False, description="In a dry run, add each candidate's whole front.")
    why_not: str | None = Field(None, description="In a dry run, say why not this node.")


class Placing(Submitting, _Trying):
    """The parameters of a single workload, which may also be a dry run."""


def documented(parameters: type[Submitting]) -> dict[str, Any]:
    """Describe the query that `parameters_of` reads, for the OpenAPI document."""
    fields = parameters.model_json_schema()["properties"].items()
    return {"parameters": [{"name": n, "in": "query", "schema": schema} for n, schema in fields]}


@router.post(
    "",
    status_code=201,
    response_model=DecisionRecord,
    response_description="It is placed, durably.",
    responses={
        200: {"model": DecisionRecord, "description": "A dry run, or a repeat."},
        202: _WAITING,
        **problems(_404="`why_not` names no node."),
        409: {"model": Refusal | Problem, "description": "No node fits, or the name is taken."},
    },
    openapi_extra=documented(Placing),
)
async def place_workload(request: Request, workload: Workload) -> Response:
    asked = parameters_of(request, Placing)
    terms = asked.terms()
    if asked.dry_run:
        command = partial(
            workload_commands.dry_run,
            workload=workload,
            terms=terms,
            with_fronts=asked.fronts,
            why_not_node=asked.why_not,
        )
        return document(200, await ask(request, command))
    if asked.why_not is not None:
        raise RequestError(422, "why_not: needs dry_run=true")
    if request.scope["access"] != "write":
        raise RequestError(403, READ_ONLY)
    outcome = await decide(
        request, partial(workload_commands.submit, workload=workload, terms=terms)
    )
    text = outcome.document
    if outcome.result == "refused":
        detail = why_refused(daemon_of(request), outcome, asked)
        text = json.dumps({"detail": detail, **json.loads(text)})
    return document(STATUS[outcome.result], text)


@router.get("", response_model=Page[WorkloadStatus])
def list_workloads(
    request: Request,
    node: str | None = None,
    waiting: bool | None = None,
    after: str = "",
    limit: Limit = 100,
    search: _Search = "",
) -> Any:
    """In order of name."""
    daemon = daemon_of(request)
    rows = daemon.store.workloads(node, waiting, after, limit + 1, search)
    return page_of([_status_of(daemon, row) for row in rows], limit, "name")


@router.get(
    "/{name:path}",
    response_model=DecisionRecord,
    responses={202: _WAITING, **problems(_404="No workload has this name.")},
)
def get_workload(request: Request, name: str, fronts: bool = False) -> Response:
    """The decision in force."""
    if (row := daemon_of(request).store.decision_in_force(name)) is None:
        raise RequestError(404, f"no workload is named {name!r}")
    text = with_fronts(row) if fronts else row["document"]
    return document(200 if row["node"] else 202, text)


@router.delete(
    "/{name:path}",
    status_code=204,
    responses=problems(_404="No workload has this name.", _409="It is a pod."),
)
async def release_workload(request: Request, name: str) -> Response:
    """Free its room, or take it out of the queue."""
    await change(request, partial(workload_commands.release, name=name))
    return Response(status_code=204)


async def decide(request: Request, command: Callable[[Controller], _Result]) -> _Result:
    """As `change`, but a command that breaks counts as a decision with the outcome `error`."""
    try:
        return await change(request, command)
    except Exception as error:
        if not isinstance(error, FORESEEN):
            daemon_of(request).metrics.decisions.labels("error").inc()
        raise


def why_refused(daemon: Daemon, outcome: Submission, asked: Submitting) -> str:
    explanation = json.loads(outcome.document)["explanation"]
    is_switching = daemon.setup.config.power_off.mode == "enforce"
    could_wake = is_switching and not asked.wait_s and "powered_off" in explanation["ruled_out"]
    return explanation["summary"] + (_HOW_TO_WAKE if could_wake else "")


def parameters_of(request: Request, schema: type[_Parameters]) -> _Parameters:
    """Validate the query directly, since FastAPI's way takes a fifth of its time per request."""
    try:
        return cast(_Parameters, _parameters_in(request.scope["query_string"], schema))
    except ValidationError as error:
        faults = [{**fault, "loc": ("query", *fault["loc"])} for fault in error.errors()]
        raise RequestValidationError(faults) from None


@lru_cache(16)  # a client tends to send the same query each time
def _parameters_in(query: bytes, schema: type[Submitting]) -> Submitting:
    return schema.model_validate(dict(QueryParams(query)))


def _status_of(daemon: Daemon, row: Mapping[Any, Any]) -> WorkloadStatus:
    node = row["node"]
    return WorkloadStatus(
        name=row["name"],
        state="waiting" if node is None else "placed" if daemon.has_node(node) else "stranded",
        node=node,
        cpus=row["cpus"],
        decision_id=row["decision_id"],
        priority=row["priority"],
        submitted_at=moment(row["submitted_s"]),
        ends_at=None if row["ends_s"] is None else moment(row["ends_s"]),
        request=Workload.model_validate_json(row["request"]),
    )
