"""The engine, which decides where workloads go and how nodes are set.

It does no I/O: time, readings and seeds are passed in.
"""

from placement._engine.budgets import Budgets, Scope, budgets_of
from placement._engine.drift import DRIFTING, cooling_drift
from placement._engine.engine import Engine, book_attempt, book_decision, node_settings
from placement._engine.explanation.decision import (
    decision_of,
    fingerprint_of,
    front_points,
    placement_under,
)
from placement._engine.explanation.sketch import SKETCH_COLUMNS, Sketch, sketch_fronts
from placement._engine.explanation.why_not import why_not, why_not_on_record
from placement._engine.hall.node_problem import pose
from placement._engine.hall.tables import (
    BOOTING,
    DRAINING,
    FAILED,
    OFF,
    ON,
    POWER_STATES,
    STOPPING,
    Hall,
    PowerState,
)
from placement._engine.learning.catalogue import Catalogue
from placement._engine.learning.fingerprint import Demands, demand_of, match
from placement._engine.learning.lessons import Lesson
from placement._engine.learning.memory import Learned
from placement._engine.ledger import Ledger, Withheld
from placement._engine.passes.moves.history import MoveHistory
from placement._engine.passes.moves.planning import plan_moves
from placement._engine.passes.moves.rules import (
    Movable,
    MovePlan,
    MoveReason,
    MoveRules,
    MoveScope,
    PlannedMove,
)
from placement._engine.passes.node_power.history import DAY_S, PowerHistory, smoothed_boot_s
from placement._engine.passes.node_power.merit import boot_cost_j, boot_peak_w, idle_w, saving_w
from placement._engine.passes.node_power.planning import plan_power
from placement._engine.passes.node_power.rules import (
    PowerPlan,
    PowerRules,
    PowerScope,
    StayReason,
    Waiting,
    Wake,
)
from placement._engine.passes.node_power.spare_room import DemandHistory
from placement._engine.passes.node_power.waking import with_room_to_boot
from placement._engine.passes.reservation import Reservation
from placement._engine.passes.retuner import Due, adopt, find_due, retune, search_due
from placement._engine.roster import Booking, ConflictError
from placement._engine.search.dense_search import dense_search
from placement._engine.search.estimates import TYPICAL_GENES
from placement._engine.search.feasibility import vet
from placement._engine.search.filters import FIRST_PASSING_REASON, FITS, REASONS, sift
from placement._engine.search.objective import as_words, node_objective
from placement._engine.search.planner import Attempt, Planner
