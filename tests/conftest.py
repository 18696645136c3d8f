import gc
import importlib
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.public_data import MISSING, find_data_folder

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],  # the first example may compile
)
settings.load_profile("seeded")

# Idle threads of OpenMP and OpenBLAS spin, on cores that other workers need. Both libraries read
# these when they load, here or in a process that a test starts.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # as the daemon does; the default spends a tenth of the time collecting

# These start first, in this order, so that no worker is left with a long file at the end.
_SLOWEST = (
    "faults/test_faults.py",
    "test_install.py",
    "test_commands.py",
    "placement/pages/test_live.py",
    "placement/pages/test_watching.py",
    "placement/pages/test_report.py",
    "placement/api/test_openapi.py",
    "placement/kubernetes/test_moves.py",
    "placement/experiments/sweep/test_cluster.py",
    "placement/kubernetes/test_scheduling.py",
    "placement/kubernetes/test_power_off.py",
    "placement/kubernetes/test_claims.py",
    "placement/actuation/test_loop.py",
    "placement/experiments/sweep/test_processes.py",
    "simulator/test_run.py",
    "placement/agent/test_process.py",
    "placement/store/test_leaders.py",
    "placement/testbed/test_problems.py",
    "placement/actuation/test_bmcs.py",
    "placement/experiments/sweep/test_command.py",
    "placement/engine/test_kernels.py",
    "placement/engine/test_properties.py",
    "models/test_calibration.py",
    "placement/daemon/state/test_crashes.py",
    "placement/api/test_process.py",
    "released/test_releases.py",
    "deploy/test_watching.py",
    "placement/actuation/power/test_daemon.py",
    "placement/actuation/power/test_redfish.py",
)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Two more than there are cores, since tests often wait for the processes that they start."""
    return (os.cpu_count() or 1) + 2


def pytest_collection_finish():
    gc.freeze()  # what was imported stays, so no collection need look at it again


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the long tests, as CI does")


def pytest_collection_modifyitems(config, items):
    if not (config.getoption("--long") or os.environ.get("CI")):
        for item in items:
            if item.get_closest_marker("long"):
                item.add_marker(pytest.mark.skip("it takes long; `make test-all` runs it"))
    places = {Path(__file__).parent / name: place for place, name in enumerate(_SLOWEST)}
    items.sort(key=lambda item: places.get(item.path, len(places)))


@pytest.fixture(scope="session")
def data():
    """Even CI may go without it, unless a folder is named."""
    if not (named := os.environ.get("PLACEMENT_TEST_DATA")):
        pytest.skip(MISSING)
    if (folder := find_data_folder()) is None:
        _lack(f"PLACEMENT_TEST_DATA names {named}, which is not a folder")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds a program by its name in Debian."""

    def find(name):
        return shutil.which(name) or _lack(f"install {name} (see docs/development.md)")

    return find


@pytest.fixture(scope="session")
def lack():
    """Skips with a reason, or in CI fails."""
    return _lack


def _lack(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file


@pytest.fixture
def pygmo():
    if os.environ.get("CI"):
        return importlib.import_module("pygmo")
    return pytest.importorskip("pygmo", reason="pygmo has wheels for Linux only")
