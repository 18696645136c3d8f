import subprocess
import sys
from pathlib import Path

import pytest

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance"
CHECKS += ",response_schema_conformance"


@pytest.mark.long
def test_schemathesis_finds_no_500_and_no_undocumented_answer(serve, tmp_path):
    daemon = serve("--fleet", "fleet.csv").ready()
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{daemon.url}/openapi.json"]
    command += ["--checks", CHECKS, "--seed", "1", "--max-examples", "30", "--no-color"]
    command += ["--generation-database", "none", "--suppress-health-check", "all"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Traceback" not in daemon.log
    assert daemon.http.get("/v1/decisions").json()["items"]  # so it got past validation
