"""Builds the images that the cluster runs. None is pulled.

Ours comes from `deploy/Dockerfile`. Its base is a stand-in, Debian 12 with its own Python 3.11, and
the scheduler's is that base with the kube-scheduler that is on the PATH.
"""

import hashlib
import os
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.deploy.test_files import DEPLOY, output_of
from tests.placement.kubernetes.manifests import of_kind, rendered
from tests.servers import ROOT

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "pareto-placement/images"
IDLE = "localhost/idle:1"  # for the sandboxes of pods, and for workloads
_RELEASE = "bookworm"
_PACKAGES = "python3,python3-venv,python-is-python3,ca-certificates"


def build_images(folder):
    """Writes an archive of each to `folder`, and returns the id of ours."""
    (deployment,) = of_kind(rendered(), "Deployment")
    ours, scheduler = (c["image"] for c in deployment["spec"]["template"]["spec"]["containers"])
    (base,) = set(re.findall(r"^FROM (\S+)", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE))
    if not _id_of(base):
        _build_base(base)
    _build_from_program(IDLE, "scratch", "busybox", 'ENTRYPOINT ["busybox", "sleep", "inf"]')
    _build_from_program(scheduler, base, "kube-scheduler")  # it needs a C library
    # Even a build that finds every layer in the cache takes half a minute.
    built = CACHE / "built"
    if not built.exists() or built.read_text() != _fingerprint(base, ours):
        _build_ours(ours)
        built.write_text(_fingerprint(base, ours))
    for number, name in enumerate((IDLE, scheduler, ours)):
        _buildah("push", "--quiet", name, f"docker-archive:{folder}/{number}.tar:{name}")
    return _id_of(ours)


def _fingerprint(*images):
    """Of these images, and of every file that the build of ours may read."""
    allowed = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    paths = [path for name in allowed for path in (ROOT / name, *(ROOT / name).rglob("*"))]
    digest = hashlib.sha256(repr(list(map(_id_of, images))).encode())
    for path in sorted([DEPLOY / "Dockerfile", *paths]):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(bytes(path.relative_to(ROOT)) + path.read_bytes())
    return digest.hexdigest()


def _buildah(*arguments):
    store = ("--root", CACHE / "store", "--runroot", CACHE / "run", "--storage-driver", "overlay")
    return output_of("unshare", "--mount", "buildah", *store, *arguments)


def _id_of(name):
    listing = _buildah("images", "--format", "{{.Name}}:{{.Tag}} {{.ID}}")
    found = re.search(rf"^(?:localhost/)?{re.escape(name)} +(\w+) *$", listing, re.MULTILINE)
    return found and found[1]


def _build(name, context, *flags):
    """An image that this one replaces is removed, so that the cache does not grow."""
    before = _id_of(name)
    flags = ("--pull-never", "--isolation=chroot", "--layers", *flags)
    _buildah("build", *flags, "--tag", name, context)
    if before and before != _id_of(name):
        _buildah("rmi", before)


def _build_from_tree(name, base, folder, *lines):
    lines = (f"FROM {base}", "COPY root /", "ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin", *lines)
    (folder / "Dockerfile").write_text("\n".join(lines))
    _build(name, folder)


def _build_from_program(name, base, program, *lines):
    with TemporaryDirectory() as folder:
        (programs := Path(folder, "root/usr/bin")).mkdir(parents=True)
        shutil.copy2(shutil.which(program), programs)
        _build_from_tree(name, base, Path(folder), *lines)


def _build_base(name):
    targets = ("indextargets", "--no-release-info", "--format", "$(RELEASE) $(REPO_URI)")
    mirror = re.search(rf"^{_RELEASE} (\S+)", output_of("apt-get", *targets), re.MULTILINE)
    assert mirror, f"apt knows no mirror of Debian's {_RELEASE}"
    with TemporaryDirectory() as folder:
        root = Path(folder, "root")
        flags = ("--variant=minbase", f"--include={_PACKAGES}")
        apart = ("unshare", "--mount", "--pid", "--fork")  # it mounts /proc and /sys in the tree
        output_of(*apart, "debootstrap", *flags, _RELEASE, root, mirror[1])
        shutil.rmtree(root / "var/cache/apt/archives")
        _build_from_tree(name, "scratch", Path(folder))


def _build_ours(name):
    """With this machine's package index and authorities, which stay out of the image."""
    index = os.environ.get("PIP_INDEX_URL")
    (settings := CACHE / "pip.conf").write_text(
        "[global]\ncert = /etc/ssl/certs/ca-certificates.crt\n"
        + (f"index-url = {index}\n" if index else "")
    )
    mounts = ("/etc/ssl/certs:/etc/ssl/certs", f"{settings}:/etc/pip.conf")
    flags = (f"--volume={mount}:ro" for mount in mounts)
    _build(name, ROOT, "--file", DEPLOY / "Dockerfile", *flags)
