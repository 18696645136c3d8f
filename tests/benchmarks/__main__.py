"""Measure every figure in docs/results.md and docs/papers.md, and print it as Markdown.

python -m tests.benchmarks [--seeds N] [PART ...]
"""

import argparse

from tests.benchmarks import (
    daemon,
    energy,
    enforcing,
    faults,
    gpu_curves,
    gpus,
    job_logs,
    kubernetes,
    learning,
    moves,
    moves_pass,
    papers,
    peers,
    placing,
    power_pass,
    predictions,
    scale,
    scenarios,
    shortlist,
    solvers,
    speed,
)

PARTS = {
    "energy": energy,
    "gpus": gpus,
    "moves": moves,
    "scenarios": scenarios,
    "solvers": solvers,
    "papers": papers,
    "shortlist": shortlist,
    "speed": speed,
    "scale": scale,
    "power_pass": power_pass,
    "moves_pass": moves_pass,
    "job_logs": job_logs,
    "peers": peers,
    "placing": placing,
    "daemon": daemon,
    "enforcing": enforcing,
    "faults": faults,
    "kubernetes": kubernetes,
    "predictions": predictions,
    "gpu_curves": gpu_curves,
    "learning": learning,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    for part in arguments.parts or PARTS:
        PARTS[part].report(range(arguments.seeds))
