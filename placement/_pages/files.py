"""Where the pages' files are."""

import base64
import hashlib
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent
LIVE_PAGE = "live/index.html"
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class File(NamedTuple):
    content: bytes
    media_type: str
    tag: str


def plotly_path() -> Path:
    """Return the path of plotly.min.js, which `bundling.py` installs with us.

    A checkout that was installed before it did so still has the plotly package.
    """
    for package, name in (("placement_plotly", "."), ("plotly", "package_data")):
        if (spec := find_spec(package)) and spec.submodule_search_locations:
            return Path(spec.submodule_search_locations[0], name, "plotly.min.js")
    raise ModuleNotFoundError("plotly.js is not installed: install pareto-placement again")


def content_hash(text: str) -> str:
    """Return the hash by which a Content-Security-Policy allows this inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


@cache
def plotly_style_hashes() -> str:
    """Return the hashes of the style elements that Plotly adds to a page.

    Plotly adds an empty one for its own rules, and one for its maps.
    """
    script = _read(plotly_path()).content.decode()
    maps = re.findall(r"\.textContent='(\.maplibregl[^']*)'", script)
    return " ".join(map(content_hash, ["", *maps]))


def served_file(name: str) -> File | None:
    """Return the live page's file of this name, or None.

    The name is only looked up in a table, never used as a path, so it cannot reach other files.
    """
    return _read(path) if (path := _served_paths().get(name)) else None


@cache
def _served_paths() -> dict[str, Path]:
    paths = (path for part in ("shared", "live") for path in (FOLDER / part).iterdir())
    ours = {f"{p.parent.name}/{p.name}": p for p in paths if p.suffix in _MEDIA_TYPES}
    return ours | {"plotly.min.js": plotly_path()}


@cache
def _read(path: Path) -> File:
    content = path.read_bytes()
    return File(content, _MEDIA_TYPES[path.suffix], f'"{hashlib.sha256(content).hexdigest()[:16]}"')
