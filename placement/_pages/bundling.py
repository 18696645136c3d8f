"""The build hook that puts plotly.js into the wheel. Only hatchling imports it.

The pages need one file of the plotly package, a ninth of it. So plotly is only a build dependency.
"""

from importlib.metadata import distribution
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_WANTED = ("plotly/package_data/plotly.min.js", "*.dist-info/licenses/LICENSE*")
# Outside our packages, since an editable install takes those from the checkout.
_FOLDER = "placement_plotly"


class BundlePlotly(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        files = distribution("plotly").files or []
        for pattern in _WANTED:
            (file,) = (file for file in files if file.match(pattern))
            build_data["force_include"][str(file.locate())] = f"{_FOLDER}/{file.name}"
