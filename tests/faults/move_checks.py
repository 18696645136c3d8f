"""What must hold of moves. The bounds are counted here from what was seen, across restarts."""

import json
from collections import Counter
from functools import partial

from models._schemas.quantities import milli
from models._schemas.workload import Workload
from placement._daemon.commands.workloads import Terms, dry_run
from placement._store import StoreError
from tests.faults.plan import FAULTS_END_S, STEP_S

_OPEN = ("held", "pending", "evicting", "withdrawn")
_HOUR_S = 3600
_SMALL = Workload(name="a small workload", cpus=0.1, memory=0)


class MoveChecks:
    """Raises `AssertionError` at the first thing that does not hold."""

    def __init__(self, run):
        self._run = run
        self._bounds = run.plan.config.get("moves")
        self._seen = {}  # each move's last state
        self._begun = []  # each move, with the time at which it was begun
        self._cleared = {}  # after the last turn: a move that was making room on each node
        self._has_changed = False
        self._kills = [fault for fault in run.plan.faults if fault.kind == "kill_in_move"]
        # Nodes on which a late client has run a workload that the daemon had no room for.
        self.intruded = set()

    def on_hearing_of(self, move, client):
        stored = {row.id for row in self._run.database.moves().values() if row.state == "pending"}
        assert move.id in stored, f"move {move.id} is pending, and not stored"
        assert client.arrival.workload.movable, f"{client.name} is to move, and is not movable"

    def judge_placement(self, name, node):
        if move := self._cleared.get(self._run.hall.names[node]):
            state = self._run.leader.state
            is_wanted = state.moves.by_id[move.id].state in ("held", "pending", "done")
            is_owed = is_wanted and move.for_workload in state.entries.waiting()
            assert not is_owed, f"{name} took the room on n{node} that is for {move.for_workload}"

    def after_each_turn(self):
        if not (self._bounds and (leader := self._run.leader)):
            return
        state = leader.state
        opened = list(state.moves.open.values())
        changed = [m for m in state.moves.by_id.values() if self._seen.get(m.id) != m.state]
        for move in changed:
            self._judge_change(move, state, opened)
        self._has_changed |= bool(changed)
        rooms = (m for m in opened if m.reason == "make_room" and m.state != "withdrawn")
        self._cleared = {move.source: move for move in rooms}
        for mover in self._run.movers.busy.values():
            if mover.stage == "moved" and self._seen[mover.id] not in (*_OPEN, "done"):
                self._excuse(mover.target)

    def kill_that_is_due(self):
        """Return a fault that waited for this: a move has just been held, begun or answered."""
        has_changed, self._has_changed = self._has_changed, False
        weather = self._run.weather
        is_armed = self._kills and self._kills[0].at_s <= weather.now_s < FAULTS_END_S - 100
        if has_changed and is_armed and self._run.leader and weather.random.random() < 0.5:
            self._run.checks.counts["kills in a move"] += 1
            return self._kills.pop(0)
        return None

    def after_each_step(self):
        run = self._run
        if not (self._bounds and run.leader):
            return
        state = run.leader.state
        for mover in run.movers.by_id.values():
            if run.weather.now_s < mover.promised_until_s and mover.client.stage == "running":
                is_held = mover.id in state.moves.open
                assert is_held, f"move {mover.id} has lost its room before its time"
        for move in state.moves.open.values() if run.weather.now_s > FAULTS_END_S + 100 else ():
            is_overdue = move.was_begun and move.ends_s < run.weather.wall_s() - 2 * STEP_S
            assert not is_overdue, f"move {move.id} is open long after its time"
        if self._cleared:
            self._offer_a_small_workload()
        taken = Counter()
        for entry in state.entries.by_name.values():
            taken[entry.node] += milli(entry.cpus or 0)
        for move in state.moves.open.values():
            taken[move.target] += milli(move.cpus)
        for name, capacity in zip(run.hall.names, state.ledger.hall.capacity, strict=True):
            booked = capacity["millicpus"] - capacity["free_millicpus"]
            assert booked == taken[name], f"the books of {name} do not add up"

    def may_be_booked_on(self, client):
        """Return its node, and the one that it has left if the daemon may not have heard."""
        run = self._run
        nodes = {run.hall.names[client.placed.assignment.node]}
        if (mover := run.movers.busy.get(client.name)) and mover.stage == "moved":
            nodes.add(run.leader.state.moves.by_id[mover.id].source)
        return nodes

    def at_the_end(self):
        left = [row.id for row in self._run.database.moves().values() if row.state in _OPEN]
        assert not left, f"moves {left} are still open"

    def _offer_a_small_workload(self):
        """Few workloads arrive just while room is being made, so ask where one would go."""
        command = partial(dry_run, workload=_SMALL, terms=Terms(), with_fronts=False)
        try:
            decision = json.loads(self._run.leader.ask(command, "read"))
        except StoreError:
            return
        for candidate in decision["explanation"]["shortlist"]:
            self.judge_placement(_SMALL.name, self._run.hall.names.index(candidate["node"]))

    def _excuse(self, node):
        self.intruded.add(node)
        self._run.checks.excused.update(self._run.budgets_over(node))

    def _judge_change(self, move, state, opened):
        run = self._run
        counts = run.checks.counts
        was = self._seen.get(move.id)
        self._seen[move.id] = move.state
        if move.state == "proposed":
            return
        counts["moves done late" if "late" in move.detail else f"moves {move.state}"] += 1
        if was is None:
            counts[f"moves for {move.reason}"] += 1
            self._judge_new(move, state, opened)
        if move.state == "pending":
            self._judge_begun(move, opened)

    def _judge_new(self, move, state, opened):
        run = self._run
        daemon = run.leader.daemon
        is_enforced = (
            daemon.setup.config.moves.mode == "enforce" and not daemon.actuation.handed_back
        )
        assert is_enforced, f"move {move.id} was made although none may be"
        assert len(opened) <= self._bounds["at_once"], f"{len(opened)} moves are open at once"
        run.checks.judge_placement(move.workload, run.hall.names.index(move.target))
        if move.reason in ("empty", "swap"):
            planned = {m.workload for m in state.moves.by_id.values() if m.plan == move.plan}
            staying = {entry.request.name for entry in state.entries.on(move.source)} - planned
            assert not staying, f"{move.source} is being emptied, but not of {staying}"

    def _judge_begun(self, move, opened):
        bounds = self._bounds
        now_s = self._run.weather.now_s + self._run.weather.skipped_s
        today = (each for each, at_s in self._begun if now_s < at_s + 24 * _HOUR_S)
        earlier = [each for each in today if each.workload == move.workload]
        if move.reason == "drain":  # only its own failures hold a drain up
            failed = (m for m in earlier if self._seen[m.id] in ("refused", "expired"))
            earlier = [each for each in failed if each.reason == "drain"]
        self._begun.append((move, now_s))
        siblings = [m for m in opened if m.owner == move.owner and m.state != "held"]
        broken = {
            "per_hour": sum(now_s < at_s + _HOUR_S for _, at_s in self._begun) > bounds["per_hour"],
            "per_workload_per_day": len(earlier) >= bounds["per_workload_per_day"],
            "per_owner": move.owner and len(siblings) > 1,
            "no way back": move.target in {each.source for each in earlier},
        }
        for bound, is_broken in broken.items():
            assert not is_broken, f"move {move.id} breaks a bound: {bound}"
