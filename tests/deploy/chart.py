"""Renders the Helm chart, and from it the files of `deploy/kubernetes`.

`make manifests` runs this module, to write them.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from functools import cache
from tempfile import TemporaryDirectory

import yaml

from tests.placement.kubernetes.manifests import NAMESPACE, SHIPPED, of_kind

CHART = SHIPPED.parent / "helm"
# The values that do what each component of kustomize does.
COMPONENTS = {
    "agent": "agent.enabled=true",
    "agent-nvidia": "agent.nvidia=true",
    "monitoring": "monitoring.enabled=true",
    "moves": "grant.moves=true",
    "power-off": "grant.powerOff=true",
    "shadow": "shadow=true",
}
_BARE = "forKustomize=true,image.tag=,schedulerImage.tag="  # kustomization.yaml gives the tags
_HEADER = "# Rendered from deploy/helm by `make manifests`.\n"


def helm(*arguments, kubeconfig=os.devnull, values=None):
    """Returns the ended process. Never with the settings of whoever runs the tests."""
    with TemporaryDirectory() as home:
        return subprocess.run(
            [shutil.which("helm"), *map(str, arguments), *(["--values=-"] if values else [])],
            env={"KUBECONFIG": str(kubeconfig), "HOME": home},
            input=json.dumps(values),
            capture_output=True,
            text=True,
        )


def template(*flags, values=None, namespace=NAMESPACE):
    return helm("template", "ours", CHART, "--namespace", namespace, *flags, values=values)


def objects_in(result):
    assert result.returncode == 0, result.stderr
    return list(filter(None, yaml.safe_load_all(result.stdout)))


def flags_for(*components):
    return [f"--set={COMPONENTS[name]}" for name in components]


def kustomize_files():
    """The text of every file that comes from the chart, by its path."""
    plain = ("daemon-rbac", "scheduler-rbac", "volume", "deployment", "service")
    agents = ("agent", "agent-nvidia")
    # With a namespace of its own, an object would be missed by a user's patch that names none.
    base = {name: re.sub(r"(?m)^  namespace: .*\n", "", _text(name)) for name in plain}
    files = {f"base/{name}.yaml": text for name, text in base.items()} | {
        "components/agent/daemon-set.yaml": _text("agent", "agent"),
        "components/agent/deployment.yaml": _patch("Deployment", "agent"),
        "components/agent-nvidia/daemon-set.yaml": _text("agent-nvidia", *agents),
        "components/agent-nvidia/other-nodes.yaml": _patch("DaemonSet", *agents),
        "components/monitoring/service-monitor.yaml": _text("service-monitor", "monitoring"),
        "components/moves/rbac.yaml": _text("moves-rbac", "moves"),
        "components/power-off/rbac.yaml": _text("power-off-rbac", "power-off"),
        "components/shadow/deployment.yaml": _patch("Deployment", "shadow"),
        "components/shadow/without-scheduler.yaml": _deletions("shadow"),
    }
    # These get no header, since their text is that of ConfigMaps.
    files = {name: _HEADER + text for name, text in files.items()} | {
        "base/config.yaml": _configured("config.yaml"),
        "base/scheduler.yaml": _configured("scheduler.yaml"),
        "components/moves/scheduler.yaml": _configured("scheduler.yaml", "moves"),
    }
    return {SHIPPED / name: text for name, text in files.items()}


@cache
def _rendered(*components):
    return template(f"--set={_BARE}", *flags_for(*components))


def _text(name, *components):
    result = _rendered(*components)
    assert result.returncode == 0, result.stderr
    pattern = rf"^# Source: \S+/{name}\.yaml\n(.*?)(?=^---$|\Z)"
    documents = re.findall(pattern, result.stdout, re.MULTILINE | re.DOTALL)
    return "---\n".join(f"{document.strip()}\n" for document in documents)


def _configured(name, *components):
    maps = of_kind(objects_in(_rendered(*components)), "ConfigMap")
    return next(one["data"][name] for one in maps if name in one["data"])


def _identity(document):
    metadata = {k: v for k, v in document["metadata"].items() if k in ("name", "namespace")}
    return {"apiVersion": document["apiVersion"], "kind": document["kind"], "metadata": metadata}


def _patch(kind, *components):
    """What the last component changes in the one object of this kind that is there without it."""
    (old,) = of_kind(objects_in(_rendered(*components[:-1])), kind)
    (new,) = (one for one in objects_in(_rendered(*components)) if _identity(one) == _identity(old))
    return yaml.safe_dump(_identity(old) | _changes(old, new), sort_keys=False)


def _deletions(component):
    kept = list(map(_identity, objects_in(_rendered(component))))
    gone = (one for one in map(_identity, objects_in(_rendered())) if one not in kept)
    return yaml.safe_dump_all(({"$patch": "delete"} | one for one in gone), sort_keys=False)


def _changes(old, new):
    """A strategic merge patch. Of lists, it knows those of a pod that merge by a name or a path."""
    if isinstance(old, dict):
        changed = (key for key in old | new if old.get(key) != new.get(key))
        return {key: _changes(old.get(key), new[key]) if key in new else None for key in changed}
    if not isinstance(old, list):
        return new
    key = "mountPath" if "mountPath" in old[0] else "name"
    old, new = ({item[key]: item for item in items} for items in (old, new))
    return [
        {key: name} | ({"$patch": "delete"} if changes is None else changes)
        for name, changes in _changes(old, new).items()
    ]


if __name__ == "__main__":
    if not shutil.which("helm"):
        sys.exit("install helm, or micromamba to fetch it (see docs/development.md)")
    for path, text in kustomize_files().items():
        path.write_text(text)
