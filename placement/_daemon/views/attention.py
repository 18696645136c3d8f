"""What needs an operator's attention, grouped by kind so that a large hall gives a short list."""

import json
import shlex
from collections.abc import Mapping
from itertools import islice

import numpy as np
from pydantic import BaseModel, Field

from placement._daemon.config.setup import Setup
from placement._daemon.state.controller import Controller
from placement._daemon.views import node_troubles, pod_troubles, work_troubles
from placement._daemon.views.nodes import position_of
from placement._daemon.views.troubles import KINDS, Found, Severity, Subject
from placement._store import Store

_FINDERS = (
    node_troubles.heat,
    node_troubles.budgets,
    node_troubles.readings,
    node_troubles.availability,
    node_troubles.switching,
    work_troubles.moves,
    work_troubles.drains,
)


class Trouble(BaseModel):
    kind: str = Field(description="More kinds may be added.", examples=list(KINDS))
    severity: Severity
    title: str
    next_step: str
    count: int = Field(description="Of all its subjects, listed or not.")
    subjects: list[Subject] = Field(description="The gravest first.")


class Attention(BaseModel):
    troubles: list[Trouble] = Field(description="The critical ones first. Empty if all is well.")


def attention(
    controller: Controller, link_faults: Mapping[str, str], node: str | None, limit: int
) -> Attention:
    """List up to `limit` subjects of each kind: all, or those that bear on `node`. A command."""
    among = np.full(len(controller.state.ledger.node_names), node is None)
    if node is not None:
        among[position_of(controller, node)] = True
    found = [each for find in _FINDERS for each in find(controller, among)]
    causes = {name: f"What failed: {why}" for name, why in link_faults.items()}
    found.append(node_troubles.found_by_name(controller, "failing_link", among, causes))
    if node is None:
        found += work_troubles.without_a_node(controller)
    listed = Attention(troubles=[])
    for each in found:
        _add(listed, each, limit)
    return listed


def add_refusals(listed: Attention, store: Store) -> None:
    """Add why each starving workload was refused. It reads the store, so it is not a command."""
    for subject in (s for t in listed.troubles if t.kind == "starving" for s in t.subjects):
        if subject.decision_id is not None and (row := store.decision(subject.decision_id)):
            summary = json.loads(row["document"])["explanation"]["summary"]
            subject.cause += f" When it arrived: {summary}"


def add_starving_pods(listed: Attention, setup: Setup, now_s: float, limit: int) -> None:
    """Add the pods that we have long refused. It asks the cluster, so it is not a command."""
    if setup.cluster and not setup.config.kubernetes.shadow:
        _add(listed, pod_troubles.starving_pods(setup.cluster, now_s), limit)


def _add(listed: Attention, found: Found, limit: int) -> None:
    """List what was found under its kind, after any subjects that are there already."""
    if not found.total:
        return
    kind = KINDS[found.kind]
    trouble = next((each for each in listed.troubles if each.kind == found.kind), None)
    if trouble is None:
        trouble = Trouble(
            kind=found.kind,
            severity=kind.severity,
            title=kind.title,
            next_step=kind.next_step,
            count=0,
            subjects=[],
        )
        listed.troubles.append(trouble)
        listed.troubles.sort(key=lambda each: list(KINDS).index(each.kind))
    trouble.count += found.total
    for subject in islice(found.subjects, limit - len(trouble.subjects)):
        if kind.command and not subject.command:
            subject.command = _command(kind.command, subject.name)
        trouble.subjects.append(subject)


def _command(start: str, name: str) -> str:
    """Append a name so that neither the shell nor the command reads it as anything else."""
    is_like_an_option = name.startswith("-") and not start.split()[-1].startswith("--")
    return f"{start}{' --' * is_like_an_option} {shlex.quote(name)}"
