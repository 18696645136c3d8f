"""The Helm chart, and that `deploy/kubernetes` says the same. `running/` installs both."""

import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from placement._daemon.config.loader import load_config
from tests.deploy import chart
from tests.deploy.chart import CHART, COMPONENTS, objects_in, template
from tests.placement.kubernetes.manifests import SHIPPED, TOOLS, kubectl, of_kind, rendered
from tests.servers import ROOT

HELMS_OWN = {"helm.sh/resource-policy", "pareto-placement/config-hash"}
ODD_TEXTS = ["on", "0123", "1e3", "22:00", "~", " a: [b, #c\n---\n{{ .Chart }}\n", "\"ü' \\n\t"]


@pytest.fixture(autouse=True)
def _helm(program):
    program("helm")


def comparable(value):
    """Without kustomize's hashes in names, Helm's annotations, and the order of named things."""
    if isinstance(value, str):
        return re.sub(r"^(pareto-placement(-scheduler)?)-(?=.*\d)\w{10}$", r"\1", value)
    if isinstance(value, list):
        items = list(map(comparable, value))
        is_named = all(isinstance(item, dict) and "name" in item for item in items)
        return sorted(items, key=lambda item: item["name"]) if is_named else items
    if not isinstance(value, dict):
        return value
    if value.get("annotations", {}).keys() & HELMS_OWN:
        assert len(value.pop("annotations")) == 1
    return {key: comparable(item) for key, item in value.items()}


def by_name(documents):
    copies = comparable(yaml.safe_load(yaml.safe_dump(documents)))
    return {(one["kind"], one["metadata"]["name"]): one for one in copies}


def installed(values, **options):
    return by_name(objects_in(template(values=values, **options)))


def config_text(objects):
    return objects["ConfigMap", "pareto-placement"]["data"]["config.yaml"]


def test_it_passes_helms_lint_and_has_the_products_version():
    for flags in ((), chart.flags_for(*COMPONENTS)):
        result = chart.helm("lint", "--strict", CHART, *flags)
        assert result.returncode == 0, result.stdout + result.stderr
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    about, values = (yaml.safe_load((CHART / n).read_text()) for n in ("Chart.yaml", "values.yaml"))
    assert about["version"] == about["appVersion"] == values["image"]["tag"] == version


def test_the_kustomize_files_are_those_that_the_chart_renders():
    files = chart.kustomize_files()
    stale = [path for path, text in files.items() if path.read_text() != text]
    assert stale == [], "change deploy/helm, and run `make manifests`"
    by_hand = {path.name for path in SHIPPED.rglob("*.yaml") if path not in files}
    assert by_hand == {"kustomization.yaml", "namespace.yaml"}
    assert COMPONENTS.keys() == {path.name for path in (SHIPPED / "components").iterdir()}


@pytest.mark.parametrize(
    "choice",
    [(), ("agent",), ("shadow",), tuple(COMPONENTS)[:-1], tuple(COMPONENTS)],
    ids=lambda choice: "+".join(choice) or "base",
)
def test_both_give_the_same_objects(choice):
    theirs = by_name(rendered(*choice))
    del theirs["Namespace", "pareto-placement"]
    assert by_name(objects_in(template(*chart.flags_for(*choice)))) == theirs


def test_an_overlay_may_still_patch_the_base_without_naming_its_namespace(tmp_path):
    copy = shutil.copytree(SHIPPED, tmp_path / "kubernetes")
    patch = "apiVersion: v1, kind: Service, metadata: {name: pareto-placement}"
    patch = f"{{{patch}, spec: {{type: NodePort}}}}"
    with (copy / "kustomization.yaml").open("a") as top:
        top.write(f"patches: [{{patch: '{patch}'}}]\n")
    assert "type: NodePort" in kubectl("kustomize", copy)


@pytest.mark.parametrize(
    ("lever", "change", "role"),
    [
        ("controls", {"actuation": {"mode": "enforce"}}, None),
        (
            "gpuLimits",
            {"actuation": {"rules": [{"mode": "enforce", "controls": ["gpu_power_limit"]}]}},
            None,
        ),
        ("powerOff", {"power_off": {"mode": "enforce"}}, "power-off"),
        ("moves", {"moves": {"mode": "enforce"}}, "moves"),
    ],
)
def test_each_lever_is_off_until_its_own_value_is_set(lever, change, role):
    plain, with_it = installed({}), installed({"enforce": {lever: True}})
    assert "enforce" not in config_text(plain)
    assert yaml.safe_load(config_text(with_it)) == yaml.safe_load(config_text(plain)) | change
    added = {name for _, name in with_it.keys() - plain.keys()}
    assert added == ({f"pareto-placement-{role}"} if role else set())


def test_the_daemon_loads_what_the_values_say(write, tmp_path):
    rule = {"mode": "observe", "selector": {"pool": "on"}}
    values = {
        "enforce": dict.fromkeys(("controls", "gpuLimits", "powerOff", "moves"), True),
        "config": {
            "actuation": {"rules": [rule]},
            "history": {"decisions": 1_000_000},
            "kubernetes": {"events": False},
            "power_off": {"spare": 0, "keep_on": ["007", "no"]},
            "moves": {"windows": [{"days": "mon-fri", "from": "22:00", "to": "06:00"}]},
        },
    }
    text = config_text(installed(values)).replace("/etc/placement-tokens", str(tmp_path))
    for name in ("read", "write"):
        write(name, name * 16)
    config = load_config(write("config.yaml", text), {})
    assert [rule.mode for rule in config.actuation.rules] == ["enforce", "observe"]
    assert (config.power_off.spare, set(config.power_off.keep_on)) == (0, {"007", "no"})
    assert (config.kubernetes.watch, config.kubernetes.events) == (True, False)
    assert (config.history.decisions, len(config.moves.windows)) == (1_000_000, 1)


@pytest.mark.parametrize("text", ODD_TEXTS)
def test_text_stays_text(text):
    values = {
        "config": {"redfish": {"user": text}},
        "files": {"007": text},
        "image": {"tag": "1.10"},
        "imagePullSecrets": ["null"],
        "daemon": {"env": [{"name": "A", "value": text}], "secrets": ["true"]},
        "storage": {"className": text},
        "agent": {"enabled": True, "sysfs": f"/{text}"},
        "monitoring": {"enabled": True, "release": "123"},
    }
    named = installed(values, namespace="123")
    objects = {kind: one for (kind, name), one in named.items() if "scheduler" not in name}
    daemon, agent = (objects[k]["spec"]["template"]["spec"] for k in ("Deployment", "DaemonSet"))
    data = objects["ConfigMap"]["data"]
    assert yaml.safe_load(data["config.yaml"])["redfish"]["user"] == data["007"] == text
    assert objects["PersistentVolumeClaim"]["spec"]["storageClassName"] == text
    assert {"name": "A", "value": text} in daemon["containers"][0]["env"]
    assert {"name": "secret-0", "secret": {"secretName": "true"}} in daemon["volumes"]
    assert {"name": "sys", "hostPath": {"path": f"/{text}", "type": "Directory"}} in agent[
        "volumes"
    ]
    assert agent["containers"][0]["image"] == "pareto-placement:1.10"
    assert agent["imagePullSecrets"] == daemon["imagePullSecrets"] == [{"name": "null"}]
    monitor = objects["ServiceMonitor"]["metadata"]
    assert monitor["labels"]["release"] == monitor["namespace"] == "123"
    assert objects["ClusterRoleBinding"]["subjects"][0]["namespace"] == "123"


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--set=enforce.poweroff=true", "poweroff"),
        ("--set-string=enforce.moves=false", "/enforce/moves"),
        ("--set=image.tag=1", "/image/tag"),
        ("--set=storage.size=5GB", "/storage/size"),
        (r"--set=files.config\.yaml=a", "config.yaml"),
        ("--set=agent.nvidia=true", "needs agent.enabled"),
        ("--set=config.moves.mode=enforce", "set enforce.moves instead"),
        ("--set=shadow=true,enforce.powerOff=true", "does nothing in a shadow"),
        ("--set=enforce.controls=true,config.actuation.mode=client", "contradicts"),
        ("--set=config.listen=0.0.0.0:80", "are fixed"),
        ("--set=config.tls.cert_file=a", "plain HTTP"),
        ("--set=monitoring.enabled=true,monitoring.rules=deploy/alerts.yml", "--set-file"),
    ],
)
def test_a_wrong_value_is_refused(flag, cause):
    result = template(flag)
    assert (result.returncode, cause in result.stderr) == (1, True), result.stderr


def test_the_docs_values_give_valid_objects_and_every_alert(write):
    docs = (ROOT / "docs/deploying.md").read_text()
    values = yaml.safe_load(re.search(r"```yaml\n(# values.yaml\n.*?)```", docs, re.DOTALL)[1])
    alerts = ROOT / "deploy/alerts.yml"
    result = template(f"--set-file=monitoring.rules={alerts}", values=values)
    (rule,) = of_kind(objects_in(result), "PrometheusRule")
    assert rule["spec"] == yaml.safe_load(alerts.read_text())
    path = write("all.yaml", yaml.safe_dump_all(objects_in(result)))
    subprocess.run([TOOLS / "kubernetes-validate", "--strict", path], check=True)
