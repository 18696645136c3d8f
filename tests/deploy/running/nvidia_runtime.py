"""A stand-in for NVIDIA's container runtime: `nvidia_runtime.py FOLDER RUNC-ARGUMENTS...`.

Like the real one, it is runc, but gives NVML to a container that asks for it. FOLDER holds the
stand-in library, and its cards in `cards`.
"""

import json
import os
import sys
from pathlib import Path

_ASKING = {"NVIDIA_VISIBLE_DEVICES=all", "NVIDIA_DRIVER_CAPABILITIES=utility"}

if __name__ == "__main__":
    folder, *arguments = sys.argv[1:]
    if "create" in arguments:
        path = Path(arguments[arguments.index("--bundle") + 1], "config.json")
        spec = json.loads(path.read_text())
        if _ASKING.issubset(variables := spec["process"]["env"]):
            variables += ["LD_LIBRARY_PATH=/nvidia", "STAND_IN_NVML=/nvidia/cards"]
            mount = {"source": folder, "destination": "/nvidia", "options": ["bind"]}
            spec["mounts"].append(mount | {"type": "bind"})
            path.write_text(json.dumps(spec))
    os.execvp("runc", ["runc", *arguments])
