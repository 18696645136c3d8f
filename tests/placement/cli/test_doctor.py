"""`placement doctor`, against real parts. It must leave each as it found it."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from placement._addresses import Database
from placement._cli.app import app
from placement._store import open_store
from tests import servers
from tests.placement.actuation.conftest import PASSWORD, Bmc, stack  # noqa: F401
from tests.placement.actuation.power.emulators import IpmiSim
from tests.placement.actuation.power.test_programs import IPMI, script
from tests.placement.daemon.power.conftest import Server
from tests.placement.store.test_leaders import server, url  # noqa: F401
from tests.servers import eventually, free_port, scraping
from tests.telemetry.exporters import serving

FLEET = "name,cpus,memory\nn1,32,64Gi\nn2,32,64Gi\n"
SECRETS = (PASSWORD, IPMI["password"], "hunter2", "p%40ss", "p@ss")
FORMAT_1 = Path(__file__).parent.parent / "store" / "state-format-1.sql"


def examine(folder, *arguments, status=0, as_json=True, **sections):
    (folder / "fleet.csv").write_text(FLEET)
    config = {"fleet": "fleet.csv", "state": "state.db", "listen": f"127.0.0.1:{free_port()}"}
    (folder / "doctor.json").write_text(json.dumps(config | sections))
    command = ["doctor", "--config", str(folder / "doctor.json"), *arguments, *["--json"] * as_json]
    result = CliRunner().invoke(app, command, env={"PLACEMENT_URL": "", "PLACEMENT_TOKEN": ""})
    assert result.exit_code == status, result.output
    assert not any(secret in result.output for secret in SECRETS)
    if not as_json:
        return result.output
    report = json.loads(result.stdout)
    for node in report["nodes"]:
        items = (*node["signals"].values(), *node["levers"].values())
        assert all(i["why"] and i["advice"] for i in items if i["state"] in ("missing", "unknown"))
    return report


def said(report, part):
    return " ".join(f"{c['status']}: {c['message']}" for c in report["checks"] if c["part"] == part)


def of(report, kind, name):
    return [(node[kind][name]["state"], node[kind][name]["via"]) for node in report["nodes"]]


def login(*bmcs, password=PASSWORD):
    urls = {f"n{number}": bmc.url for number, bmc in enumerate(bmcs, start=1)}
    return {"user": "root", "password": password, "urls": urls}


def test_a_bare_fleet_passes_and_nothing_is_created(tmp_path):
    text = examine(tmp_path, as_json=False)
    assert all(words in text for words in ("n1, n2\n", "will create it", "No check failed"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["doctor.json", "fleet.csv"]
    assert "unknown node 'n3'" in examine(tmp_path, "--node", "n3", status=2, as_json=False)
    assert "folder does not" in said(examine(tmp_path, status=1, state="no/state.db"), "state")
    assert "not a database" in said(examine(tmp_path, status=1, state="fleet.csv"), "state")
    assert "no node can" in said(
        examine(tmp_path, status=1, power_off={"mode": "enforce"}), "levers"
    )


def test_an_old_state_file_is_not_migrated_or_touched(tmp_path):
    (folder := tmp_path / "a b%20?#").mkdir()
    with closing(sqlite3.connect(folder / "state.db")) as connection:
        connection.executescript(FORMAT_1.read_text() + "PRAGMA journal_mode = WAL;")
    before = (folder / "state.db").read_bytes()
    assert "older format" in said(examine(folder), "state")
    assert [path.read_bytes() for path in folder.glob("state.db*")] == [before]


def test_a_database_gets_no_tables(tmp_path, server, url):  # noqa: F811
    assert "is empty" in said(examine(tmp_path, state=url), "state")
    tables = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
    assert server.execute(url.rpartition("/")[2], tables) == []
    with open_store(Database(url)) as store:
        store.lease.acquire()
        assert "format; a daemon leads term 1" in said(examine(tmp_path, state=url), "state")
    assert "does not exist" in said(examine(tmp_path, status=1, state=url + "x"), "state")


def test_bmcs_are_only_read_and_keep_no_session(tmp_path, stack):  # noqa: F811
    bmcs = [Server(stack), Server(stack)]
    enforce = {"mode": "enforce"}
    rules = {"rules": [enforce | {"nodes": "n1"}]}
    report = examine(tmp_path, redfish=login(*bmcs), actuation=rules, power_off=enforce)
    assert of(report, "levers", "cpu_power_limit") == [
        ("held", "redfish"),
        ("available", "redfish"),
    ]
    assert of(report, "levers", "power_off") == [("held", "redfish")] * 2
    assert of(report, "levers", "cpus") == [("unknown", None)] * 2
    assert report["nodes"][0]["signals"]["inlet_c"]["value"] == 23
    for bmc in bmcs:
        assert (bmc.inside.sessions, bmc.resets) == ({}, [])
        assert all("Sessions" in call.path for call in bmc.calls if call.method != "GET")


def test_a_wrong_password_is_tried_once_and_a_dead_bmc_hides_no_other(tmp_path, stack):  # noqa: F811
    bmcs = [Bmc(stack, "hpe"), Bmc(stack, "hpe")]
    report = examine(tmp_path, status=1, redfish=login(*bmcs, password="hunter2"))
    assert said(report, "bmcs").startswith("failed: n1, n2: ")
    assert [bmc.count("POST") for bmc in bmcs] == [1, 1]
    bmcs[0].fail(500)
    report = examine(tmp_path, status=1, redfish=login(*bmcs))
    assert of(report, "signals", "power_w") == [("unknown", None), ("ok", "redfish")]


def test_an_ipmi_switch_is_only_read(tmp_path, stack, program):  # noqa: F811
    program("ipmitool")
    bmc = stack.enter_context(IpmiSim(program, tmp_path / "bmc"))
    ipmi = IPMI | {"hosts": {"n1": bmc.address}}
    report = examine(tmp_path, power_off={"mode": "enforce", "ipmi": ipmi})
    assert of(report, "levers", "power_off") == [("held", "ipmi"), ("missing", None)]
    assert said(report, "switches") == "ok: 1 of 1 answer"
    wrong = {"ipmi": ipmi | {"password": "hunter2"}}
    assert said(examine(tmp_path, power_off=wrong), "switches").startswith("warning: n1: ")
    text = examine(tmp_path, status=1, as_json=False, power_off=wrong | {"mode": "enforce"})
    assert "power_off.ipmi" in text
    assert (bmc.is_on, bmc.changes) == (True, [])


def test_of_your_own_commands_only_status_runs(tmp_path, write):
    program = script(write, 'echo "$@" >> calls; [ "$2" = n1 ] && echo on || echo hunter2')
    command = {key: [program, key] for key in ("status", "switch_on", "shut_down")}
    report = examine(tmp_path, status=1, power_off={"mode": "enforce", "command": command})
    assert [state for state, _ in of(report, "levers", "power_off")] == ["held", "missing"]
    assert "`status` command" in report["nodes"][1]["levers"]["power_off"]["advice"]
    assert "failed: n2: " in said(report, "switches")
    calls = Path(program).with_name("calls").read_text().splitlines()
    assert sorted(calls) == ["status n1", "status n2"]


def test_prometheus(tmp_path, stack, program):  # noqa: F811
    page = """
ipmi_temperature_celsius{node="n1",name="Ambient Temp"} 21
ipmi_dcmi_power_consumption_current_watts{node="n1"} -5
ipmi_temperature_celsius{node="stray",name="Ambient Temp"} 21
"""
    exporter = stack.enter_context(serving(lambda *_: page))
    config = {"scrape_configs": [scraping("ipmi", exporter)]}
    prometheus = stack.enter_context(servers.Prometheus(program, tmp_path, config))
    eventually(lambda: prometheus.query("ipmi_temperature_celsius"))
    report = examine(tmp_path, telemetry={"url": prometheus.url})
    assert of(report, "signals", "inlet_c") == [("ok", "prometheus"), ("missing", None)]
    assert "it reads -5" in report["nodes"][0]["signals"]["power_w"]["why"]
    assert all(words in said(report, "prometheus") for words in ("1 of 2 nodes", "no node: stray"))
    prometheus.stop()
    down = {"url": prometheus.url.replace("//", "//me:hunter2@")}
    assert "does not answer" in said(examine(tmp_path, status=1, telemetry=down), "prometheus")


@pytest.mark.parametrize("tokens", [{}, {"write": "hunter2"}])
def test_agents_are_seen_through_the_running_daemon(unstarted, tmp_path, tokens):
    hall = unstarted.configure("actuation: {mode: enforce}").start()
    controls = {"fan_speed": {"means": "pwm"}, "cpus": {"means": "v2", "fault": "no \x1b[2Jright"}}
    report = {"controls": controls, "readings": {"cpu_c": 55}}
    assert hall.http.post("/v1/agents/n1", json=report).status_code == 200
    assert hall.reload(f"actuation: {{mode: enforce}}\ntokens: {json.dumps(tokens)}")
    address = hall.http.base_url.netloc.decode()
    sections = {"listen": address, "actuation": {"mode": "enforce"}, "tokens": tokens}
    report = examine(tmp_path, status=1, **sections)
    assert of(report, "levers", "fan_speed") == [("held", "agent"), ("missing", None)]
    assert of(report, "signals", "cpu_c") == [("ok", "agent"), ("missing", None)]
    with_agent, without = (node["signals"]["cpu_power_w"]["advice"] for node in report["nodes"])
    assert "probe local" in with_agent
    assert "run `placement agent`" in without
    assert report["nodes"][0]["levers"]["cpus"]["why"] == "no [2Jright"
    assert said(report, "levers") == "failed: n2: no control that is enforced is offered"
    assert "this release's format" in said(report, "state")
    if tokens:  # they go to no address but the configuration's
        assert "token is needed" in said(examine(tmp_path, "--url", address, **sections), "daemon")
