"""The package as users get it, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from numba.core.caching import UserProvidedCacheLocator
from packaging.requirements import Requirement

from models._compiling import _cache_folder
from tests.servers import ROOT, clean_environment

pytestmark = [pytest.mark.install, pytest.mark.long]
PACKAGES = ("models", "placement", "simulator", "telemetry")


def call(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a repository of its own, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("repository")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=lambda *_: ["__pycache__"])
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ("git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost")
    for step in (("init",), ("add", "."), ("commit", "--no-gpg-sign", "-m", "Everything")):
        call(*git, *step)
    return folder


def declared_dependencies():
    """The installed distributions that pyproject.toml asks for without extras, and theirs."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted, found = [(text, "") for text in project["dependencies"]], {}
    while wanted:
        text, of_extra = wanted.pop()
        needed = Requirement(text)
        if needed.marker and not needed.marker.evaluate({"extra": of_extra}):
            continue
        installed = distribution(needed.name)
        for extra in ("", *needed.extras):
            if (installed.name, extra) not in found:
                found[installed.name, extra] = installed
                wanted += [(more, extra) for more in installed.requires or ()]
    return [installed for (_, extra), installed in found.items() if not extra]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """CI has pip fetch every dependency. Elsewhere pip finds copies of those that are declared."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder)
    (packages,) = folder.glob("lib/*/site-packages")
    for dependency in () if os.environ.get("CI") else declared_dependencies():
        for file in dependency.files:
            if file.parts[0] != ".." and file.suffix != ".pyc":
                (packages / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(file.locate(), packages / file)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def caches(tmp_path_factory, environment):
    """Where the installed package keeps its kernels and its bytecode.

    CI compiles every kernel anew. Elsewhere the checkout lends all that it has but the filter.
    """
    folder, ours = tmp_path_factory.mktemp("caches"), _cache_folder()
    if ours and not os.environ.get("CI"):
        (installed,) = environment.glob("lib/*/site-packages")
        theirs = folder / "pareto-placement" / ours.name
        name_for = UserProvidedCacheLocator.get_suitable_cache_subpath  # after the source's folder
        unlent = shutil.ignore_patterns("filters.*", "*.tmp.*")
        for source in (file for name in PACKAGES for file in (ROOT / name).rglob("__init__.py")):
            if (kernels := ours / name_for(source)).is_dir():
                lent = theirs / name_for(installed / source.relative_to(ROOT))
                shutil.copytree(kernels, lent, ignore=unlent)
    return {"XDG_CACHE_HOME": str(folder), "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_runs_read_only_beside_a_models_folder_of_the_users(
    source, repository, environment, caches, tmp_path
):
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path / "dist", repository)
        requirement = next((tmp_path / "dist").iterdir())
    python, variables = environment / "bin/python", clean_environment()
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PLACEMENT_CACHE_DIR"):
        variables.pop(name, None)
    pip = (sys.executable, "-m", "pip", "--python", python)
    call(*pip, "uninstall", "--yes", "pareto-placement", env=variables)
    pinned = ("--constraint", ROOT / "constraints.txt")
    call(*pip, "install", "--no-compile", *pinned, requirement, env=variables)

    (tmp_path / "models").mkdir()
    (tmp_path / "models/__init__.py").write_text("raise SystemExit('the wrong models')")
    (tmp_path / "fleet.csv").write_text("name,cpus,memory\nn01,64,256Gi\n")
    (tmp_path / "web.yaml").write_text("{name: web-1, cpus: 4, memory: 8Gi}")
    before = files_in(environment)
    call("chmod", "-R", "a-w", environment / "lib")
    try:
        for command in ([environment / "bin/placement"], [python, "-m", "placement"]):
            arguments = ("place", "web.yaml", "--fleet", "fleet.csv", "--json")
            result = call(*command, *arguments, cwd=tmp_path, env=variables | caches)
            assert json.loads(result.stdout)["node"] == "n01"
    finally:
        call("chmod", "-R", "u+w", environment / "lib")
    assert files_in(environment) == before  # root may write anywhere, so check that nothing did
    assert "Compiling" not in result.stderr
    script = "from placement._pages.files import plotly_path; print(plotly_path(), end='')"
    found = Path(call(python, "-BPc", script, cwd=tmp_path, env=variables).stdout)
    assert found.is_relative_to(environment)
    assert "plotly.js v" in found.read_text()[:100]
    assert "MIT License" in found.with_name("LICENSE.txt").read_text()
    assert not list(environment.glob("lib/*/site-packages/plotly"))
