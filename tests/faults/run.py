"""One run: the daemon, the hall, the clients and an operator take turns in a random order."""

import copy
import logging
import ssl
from collections import Counter
from contextlib import suppress
from functools import partial

from models._exchange import HallSettings
from models._schemas.fleet import Fleet
from placement._daemon.answers import RequestError
from placement._daemon.config.schema import Config
from placement._daemon.config.setup import Setup
from placement._daemon.enforcement.agent_orders import exchange
from placement._store import StoreError
from tests.faults.checks import Checks
from tests.faults.clients import Client
from tests.faults.hall import Hall
from tests.faults.move_checks import MoveChecks
from tests.faults.movers import Movers
from tests.faults.operators import Operator
from tests.faults.plan import END_S, FAULTS_END_S, RELEASE_S, STEP_S, plan_of
from tests.faults.power import Power
from tests.faults.process import Database, Process
from tests.faults.remotes import DirectAccess
from tests.faults.weather import Weather

_TRUST = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
_CALM_S = RELEASE_S - 200  # backoffs, and the waits for lost writes, have run out by then
_TASKS_SEEN_S = FAULTS_END_S + 320  # even a BMC that is backed off from has been asked by then
_BLINDING = ("no_telemetry", "store_errors")
_log = logging.getLogger("faults")


class SeedError(AssertionError):
    pass


def simulate(seed):
    """Run one seed, and return counts of what it covered. Raises `SeedError`."""
    run = Run(plan_of(seed))
    try:
        while run.weather.now_s < END_S:
            run.step()
        run.checks.at_the_end()
        run.move_checks.at_the_end()
        run.power.at_the_end()
    except Exception as error:
        where = f"seed {seed}, mode {run.plan.mode}, at {run.weather.now_s:.0f} s"
        raise SeedError(f"{where}: {error}\nReplay it: python -m tests.faults {seed}") from error
    finally:
        run.close()
    return run.checks.counts + Counter([run.plan.mode, *(fault.kind for fault in run.plan.faults)])


class Run:
    def __init__(self, plan):
        self.plan = plan
        self.weather = Weather(plan)
        self.hall = Hall(plan, self.weather)
        self.clients = [Client(arrival, self.weather, self.hall.names) for arrival in plan.arrivals]
        self.checks = Checks(self)
        self.leader = None
        self._fleet = copy.deepcopy(plan.fleet)  # as its file says now
        self.database = Database()
        self.power = Power(self)
        self.movers = Movers(self)
        self.move_checks = MoveChecks(self)
        self._operator = Operator(self)
        self._coming = list(plan.faults)
        self._frozen = []  # deposed leaders, each with the time at which it thaws
        self._restart_s = 0.0
        self._resume_s = FAULTS_END_S

    def step(self):
        now_s = self.weather.now_s
        if not self.leader and now_s >= self._restart_s:
            with suppress(StoreError):
                self.leader = Process(self.setup(), self.database, self.weather)
        turns = self._turns()
        while self._coming and self._coming[0].at_s <= now_s:
            turns.append(partial(self._strike, self._coming.pop(0)))
        self.weather.random.shuffle(turns)
        for turn in turns:
            turn()
            self.checks.after_each_turn()
            self.power.after_each_turn()
            self.move_checks.after_each_turn()
            if fault := self.power.kill_that_is_due() or self.move_checks.kill_that_is_due():
                kind = "failover" if fault.draw < 0.4 else "kill"
                self._end_leader(fault._replace(kind=kind, until_s=now_s + 3 * STEP_S))
        self.power.step()
        if self.leader and self.plan.mode == "client":
            self._apply_as_a_client()
        self.movers.work()
        running = {client.name: client.placed for client in self.clients if client.placed}
        self.hall.step(running | self.movers.copies())
        self.checks.after_each_step()
        self.move_checks.after_each_step()
        if _CALM_S <= now_s < RELEASE_S:
            self.checks.while_calm()
        if now_s == RELEASE_S - STEP_S:
            self.checks.once_converged()
        self.weather.now_s += STEP_S

    def close(self):
        for process in filter(None, (self.leader, *(frozen for frozen, _ in self._frozen))):
            process.kill()
        self.database.engine.dispose()

    def budgeted(self):
        """Yield each rack and zone that has a budget, with its scope and position."""
        for scope in ("rack", "zone"):
            for position, group in enumerate(self._fleet[f"{scope}s"]):
                if "power_budget_w" in group:
                    yield scope, position, group

    def budgets_over(self, node):
        return ("rack", self._fleet["nodes"][node]["rack"]), ("zone", "z")

    def can_see(self, node):
        """Return whether a daemon runs and gets true readings of the node, or of every node."""
        weather = self.weather
        is_false = weather.active("frozen_sensor", node) or weather.active("lying_sensor", node)
        is_blind = not self.plan.has_prometheus or any(map(weather.active, _BLINDING))
        return bool(self.leader) and not (is_false or is_blind)

    def _turns(self):
        down = self.hall.live.down
        turns = [
            partial(self._with_leader, client.call)
            for client in self.clients
            if client.has_something_to_do(down)
        ]
        turns += (
            partial(agent.call, partial(self._exchange, node))
            for node, agent in self.hall.agents.items()
            if not down[node] and self.hall.is_running(node)
        )
        if self.plan.moves_work:
            calls = (*self.movers.turns(), self._operator.call)
            turns += (partial(self._with_leader, call) for call in calls)
        if leader := self.leader:
            turns += (partial(self._while_it_leads, leader, turn) for turn in leader.turns())
        if self.weather.now_s == _TASKS_SEEN_S and self.hall.has_failed_a_task:
            self._resume_s = _TASKS_SEEN_S  # a refused control is absent until then
        if self._resume_s <= self.weather.now_s < END_S:
            turns.append(partial(self._with_leader, self._resume))
        thawed = [process for process, thaws_s in self._frozen if thaws_s <= self.weather.now_s]
        self._frozen = [pair for pair in self._frozen if pair[0] not in thawed]
        return turns + [partial(self._thaw, process) for process in thawed]

    def _with_leader(self, action):
        if self.leader:
            action(self.leader)

    def _while_it_leads(self, process, turn):
        if process is self.leader:
            turn()

    def _exchange(self, node, report):
        if not self.leader:
            return None
        actuation = self.leader.daemon.actuation
        command = partial(exchange, actuation=actuation, node=self.hall.names[node], report=report)
        with suppress(RequestError, StoreError):
            return self.leader.ask(command, "read")

    def _apply_as_a_client(self):
        nodes, airflow = self.leader.state.ledger.settings()
        self.hall.machines["plate"]["fan_floor_step"] = self.leader.state.ledger.hall.nodes[
            "plate"
        ]["fan_floor_step"]
        self.hall.by_client = HallSettings(nodes.copy(), airflow.copy())

    def setup(self):
        urls = {self.hall.names[node]: f"http://n{node}.invalid" for node in self.hall.bmcs}
        redfish = self.plan.config["redfish"] | {"urls": urls}
        sections = {"redfish": redfish}
        if self.weather.active("moves_observed"):
            sections["moves"] = self.plan.config["moves"] | {"mode": "observe"}
        config = Config.model_validate(self.plan.config | sections)
        remotes = dict(zip(urls.values(), self.hall.bmcs.values(), strict=True))
        access = DirectAccess(config.redfish, None, _TRUST, remotes=remotes)
        source = self.hall if self.plan.has_prometheus else None
        fleet = Fleet.model_validate(self._fleet)
        return Setup(
            config, fleet, None, source, {}, None, access, self.hall.facility, None, self.power
        )

    def _strike(self, fault):
        """Start a fault. Those not named here take effect through the `Weather`."""
        _log.info("%s", fault)
        if fault.kind == "clock_step":
            step_s = (15, -15, 3600, -3600, 86_400)[int(5 * fault.draw)]
            self.weather.wall_step_s += step_s
            if not self.leader:
                self._take_for_time_passed(step_s)
        elif fault.kind == "budget_cut":
            self._cut_budget(fault)
        elif fault.kind == "hand_back" and self.leader:
            self._hand_back(fault)
        elif fault.kind in ("kill", "stop", "failover") and self.leader:
            self._end_leader(fault)

    def _end_leader(self, fault):
        leader = self.leader
        if abs(step_s := leader.unfollowed_step_s) >= 1:
            self._take_for_time_passed(step_s)
        self.leader = None
        self._restart_s = fault.until_s
        if fault.kind == "failover":
            leader.freeze()
            self._frozen.append((leader, fault.until_s + 2 * STEP_S))
            self._restart_s = self.weather.now_s + STEP_S
        else:
            (leader.kill if fault.kind == "kill" else leader.stop)()

    def _thaw(self, deposed):
        """Let a deposed leader go on for a step as if nothing had happened, and then stop."""
        self.power.is_deposed_running = True
        for turn in deposed.turns():
            turn()
        for client in self.clients:
            if client.has_something_to_do(self.hall.live.down):
                client.call(deposed)
        for mover in self.movers.busy.values():
            mover.answer(deposed)
        deposed.stop()
        self.power.is_deposed_running = False

    def _take_for_time_passed(self, step_s):
        """No daemon can tell a step of the clock from time that passed while none was running."""
        self.weather.skipped_s += step_s
        self.movers.void_deadlines()
        for client in self.clients:
            if client.stage == "waiting" or (client.stage == "running" and client.arrival.ttl_s):
                client.give_up()

    def _cut_budget(self, fault):
        scope, name = self.budgets_over(fault.node)[fault.draw < 0.3]
        before = copy.deepcopy(self._fleet)
        groups = self._fleet[f"{scope}s"]
        position = [group["name"] for group in groups].index(name)
        budget_w = round(self.hall.power_w(scope)[position] * (0.75 + 0.4 * fault.draw)) + 1
        groups[position]["power_budget_w"] = min(
            budget_w, groups[position].get("power_budget_w", budget_w)
        )
        if self.leader:
            setup = self.setup()
            self.leader.daemon.reload(lambda: setup)
            if self.leader.daemon.setup is not setup:  # the operator sees that, and takes it back
                self._fleet = before
                return
            self.checks.after_each_turn()
        self.checks.excused.add((scope, name))

    def _hand_back(self, fault):
        force = fault.draw < 0.25
        self._resume_s = fault.until_s
        if force:
            self.checks.excused |= {(scope, group["name"]) for scope, _, group in self.budgeted()}
        try:
            self.leader.daemon.actuation.hand_back(force=force)
        except RequestError as refusal:
            _log.info("%s", refusal)
            self.checks.counts["hand-backs refused"] += 1
        except StoreError:
            pass

    def _resume(self, leader):
        with suppress(StoreError):
            leader.daemon.actuation.resume()
            self._resume_s = FAULTS_END_S if self.weather.now_s < FAULTS_END_S else END_S
