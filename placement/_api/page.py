"""Serves the live page's files, which hold no data, and the routes that give the page its data."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from placement._api.replies import ask, daemon_of, document, problems
from placement._daemon.answers import RequestError
from placement._daemon.enforcement.status import link_faults
from placement._daemon.views.attention import Attention, add_refusals, add_starving_pods, attention
from placement._daemon.views.overview import Overview, overview
from placement._pages.files import LIVE_PAGE, plotly_style_hashes, served_file

_FOLDER = "/page/"
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self' {plotly_styles}",
    "img-src 'self' data:",  # plotly draws a heat map as an image
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
router = APIRouter(tags=["watching"])


def is_page(path: str) -> bool:
    """Return whether `path` belongs to the live page's files, which are served without a token."""
    return path == "/" or path.startswith(_FOLDER)


@router.get("/v1/hall", response_model=Overview)
async def get_hall(request: Request) -> Response:
    """Every node, rack and zone. Within each, all columns have the same length."""
    view = partial(overview, is_handed_back=bool(daemon_of(request).actuation.handed_back))
    return document(200, (await ask(request, view)).model_dump_json())


@router.get("/v1/attention", responses=problems(_404="No node has this name."))
async def get_attention(
    request: Request,
    node: Annotated[str | None, Query(description="Only what bears on this node.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="Subjects of each kind.")] = 20,
) -> Attention:
    """What needs an operator now, each with its cause and the next step."""
    daemon = daemon_of(request)
    faults = link_faults(daemon.actuation)
    listed = await ask(request, partial(attention, link_faults=faults, node=node, limit=limit))
    await run_in_threadpool(add_refusals, listed, daemon.store)
    if node is None and daemon.setup.cluster:
        now_s = await ask(request, lambda controller: controller.clock.wall_s())
        await run_in_threadpool(add_starving_pods, listed, daemon.setup, now_s, limit)
    return listed


@router.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
def get_page(request: Request) -> Response:
    return get_page_file(request, LIVE_PAGE)


@router.api_route(_FOLDER + "{name:path}", methods=["GET", "HEAD"], include_in_schema=False)
def get_page_file(request: Request, name: str) -> Response:
    if (file := served_file(name)) is None:
        raise RequestError(404, f"the page has no file {name!r}")
    headers = {
        "Content-Security-Policy": "; ".join(_POLICY).format(plotly_styles=plotly_style_hashes()),
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-cache",  # a browser asks whether its copy is current
        "ETag": file.tag,
    }
    if request.headers.get("if-none-match") == file.tag:
        return Response(status_code=304, headers=headers)
    return Response(file.content, headers=headers, media_type=file.media_type)
