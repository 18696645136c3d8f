"""The route that places several workloads in one request."""

from functools import partial

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from models._schemas.base import Schema
from models._schemas.workload import Workload
from placement._api.guard import BATCH
from placement._api.replies import daemon_of, document
from placement._api.workloads import (
    STATUS,
    Submitting,
    decide,
    documented,
    parameters_of,
    why_refused,
)
from placement._daemon.answers import DecisionRecord, RequestError
from placement._daemon.commands.batches import submit_each
from placement._daemon.commands.workloads import Submission

MOST_WORKLOADS = 100
router = APIRouter(tags=["workloads"])


class Batch(Schema):
    workloads: list[Workload] = Field(max_length=MOST_WORKLOADS)


class BatchItem(BaseModel):
    workload: str
    status: int = Field(description="What it would have got alone; or 429 if it was not tried.")
    detail: str | None = Field(None, description="Given with a status of 400 or more.")
    decision: DecisionRecord | None = Field(None, description="Given if one was made.")


class BatchOutcomes(BaseModel):
    items: list[BatchItem] = Field(description="One for each workload, in their order.")


@router.post(
    BATCH,
    response_model=BatchOutcomes,
    response_description="What became of each. All that was placed is durable.",
    openapi_extra=documented(Submitting),
)
async def place_workloads(request: Request, batch: Batch) -> Response:
    """In order, and in one commit. If any is not valid, none is placed."""
    asked = parameters_of(request, Submitting)
    command = partial(submit_each, batch=batch.workloads, terms=asked.terms())
    # Batches join the applier's queue one at a time, so that nothing else waits behind several.
    async with request.app.state.batch_turn:
        outcomes = await decide(request, command)
    items = (
        _item_of(request, workload.name, outcome, asked)
        for workload, outcome in zip(batch.workloads, outcomes, strict=True)
    )
    return document(200, b'{"items":[%b]}' % b",".join(items))


def _item_of(
    request: Request, name: str, outcome: Submission | RequestError, asked: Submitting
) -> bytes:
    """Return a `BatchItem` as JSON. Its decision is JSON already."""
    if isinstance(outcome, RequestError):
        return to_json({"workload": name, "status": outcome.status, "detail": str(outcome)})
    item: dict[str, object] = {"workload": name, "status": STATUS[outcome.result]}
    if outcome.result == "refused":
        item["detail"] = why_refused(daemon_of(request), outcome, asked)
    return b'%b,"decision":%b}' % (to_json(item)[:-1], outcome.document.encode())
