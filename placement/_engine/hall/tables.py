"""What the controller believes about the hall, as tables that kernels update in place.

A `Ledger` owns each `Hall`. Only `_engine` writes to the tables, from one thread at a time.
"""

from typing import Literal, NamedTuple, get_args

import numpy as np

from models._exchange import CEILINGS, NO_CEILINGS, NODE_SETTINGS
from models._nameplates import NODE_PLATE, RACK_PLATE, RESOURCES, ZONE_PLATE, Nameplates
from models._physics.problem import DEMAND, LOAD, PROBLEM, RISK_SUMS
from models._physics.server import POWER_MARGIN
from models._records import Indices, Table, record

NOBODY = -1  # the end of a linked list, or an empty one
# Margins for a node without readings: the shares by which a prediction may be too low.
BLIND_THERMAL_MARGIN = 0.35
BLIND_LOAD_MARGIN = 0.2
# Where a node stands in being switched off and on by us. Only a node that is `on` gets work.
PowerState = Literal["on", "draining", "stopping", "off", "booting", "failed"]
POWER_STATES: tuple[PowerState, ...] = get_args(PowerState)
ON, DRAINING, STOPPING, OFF, BOOTING, FAILED = range(len(POWER_STATES))

# The capacity table holds all that a pass over every node reads. It is kept apart from `NODE` so
# that it stays in the processor's cache.
CAPACITY = record(
    millicpus=np.int64,
    memory_bytes=np.int64,
    milligpus=np.int64,
    free_millicpus=np.int64,
    free_memory_bytes=np.int64,
    free_milligpus=np.int64,
    pressure=float,
    pressure_room=float,
    # The swarm's coordinates that are the same for every workload, before scaling.
    warmth=float,  # rises with the inlet's rise
    thirst=float,  # rises with the watts for each further CPU
    contention=float,  # `pressure` for each CPU
    sets_cpus=bool,
    cordoned=bool,
    powered_off=bool,  # and not merely asleep
    not_ready=bool,  # according to its cluster
    too_hot=bool,  # this and the next as measured, whatever the model says
    has_hot_inlet=bool,
    reserved=bool,  # set only for the length of `Ledger.withholding`
)
# When each kind of reading last arrived. Each expires on its own, since exporters fail separately.
HEARD = record(awake_s=float, inlet_s=float, power_s=float, usage_s=float, cpu_s=float, gpu_s=float)
# A node's latest readings. A temperature or power of zero means that there is no reading.
SENSED = record(
    fresh=bool,
    off=bool,
    heard=HEARD,
    inlet_c=float,
    power_w=float,
    cpu_c=float,
    gpu_c=float,
    inlet_offset_c=float,
)
# A scale is the measured value divided by the nameplate's. A margin is the share by which a
# prediction may still be too low.
CORRECTION = record(
    power_scale=float,
    cpu_power_scale=float,
    thermal_scale=float,
    lasting_thermal_scale=float,
    gpu_thermal_scale=float,
    thermal_readings=np.int64,
    power_margin=float,
    thermal_margin=float,
    load_margin=float,
    lagged_rise_c=float,  # what the nameplate predicts, given the CPU's recent power and fan
    lagged_at_s=float,
)
# The state for which a node's settings were last chosen.
TUNED = record(
    at_s=float, cpus=float, busy_cpus=float, gpu_draw=float, inlet_c=float, violation=float
)
NODE = record(
    plate=NODE_PLATE,
    load=LOAD,
    settings=NODE_SETTINGS,
    is_assumed=bool,  # see `REACH`
    lost_limits=NODE_SETTINGS,  # a client's, as they were when they went out of reach
    ceilings=CEILINGS,
    sensed=SENSED,
    correction=CORRECTION,
    tuned=TUNED,
    peers=np.int64,  # nodes at least as large in every resource, this one included
    first_resident=np.int64,  # a slot of `Hall.residents`, or `NOBODY`
    released_s=float,
    asleep=bool,
    is_switchable=bool,  # we switch it off once it is empty
    power=np.int8,  # a position in `POWER_STATES`
    booted_s=float,  # its readings from before this are of a host that we had switched off
    residents=np.int64,
    guests=np.int64,  # residents that are not fixtures; only these keep the node on
    unseen=np.int64,  # residents that started after the last reading of usage
    inlet_c=float,
    cpu_c=float,
    fan_speed=float,
    cpu_w=float,  # with no limit set
    heat_w=float,
    # Three worst cases of its power, which are equal if its settings are assumed.
    peak_w=float,  # under the caps that are sure to hold; budgets count this
    bare_w=float,  # with every control at its firmware's setting
    settled_w=float,  # once its planned caps are sure to hold
    bearable_inlet_c=float,
)
# What racks and zones have in common. The three worst cases are sums over their nodes.
_BUDGETED = {
    "peak_w": float,
    "bare_w": float,
    "settled_w": float,
    "reserved_w": float,  # set only for the length of `Ledger.withholding`
    "is_oversubscribed": bool,
}
RACK = record(
    plate=RACK_PLATE,
    first_member=np.int64,
    end_member=np.int64,
    airflow=float,  # NaN while the facility decides
    recirculation_scale=float,
    heat_w=float,
    **_BUDGETED,
    risk=RISK_SUMS,
    mean_rise_c=float,
    top_exposure=float,  # among the nodes in use
    second_exposure=float,
    hot_spot=float,
    hottest_height=float,  # the height of the occupied node that can bear the least inlet rise
    bearable_rise_c=float,
    second_bearable_rise_c=float,
)
ZONE = record(
    plate=ZONE_PLATE,
    sleeps_when_empty=bool,
    sensed_supply_c=float,
    sensed_at_s=float,
    supply_c=float,
    heat_w=float,
    **_BUDGETED,
    hot_spots=float,
    hall_risk=RISK_SUMS,  # the same in every zone
)
# What readings have shown of a resident since its last `Lesson`. `clarity` is the largest share of
# any reading's error that was attributed to this resident.
WATCH = record(seen_s=float, busy_s=float, clarity=float)
RESIDENT = record(
    demand=DEMAND,
    cpus=float,
    started_s=float,
    next=np.int64,
    doubt=float,  # the variance of its usage, beyond the usual swings
    watch=WATCH,
    is_fixture=bool,  # it is part of its node, like a DaemonSet's pod, and goes off with it
)


class Hall(NamedTuple):
    capacity: Table
    nodes: Table
    racks: Table
    zones: Table
    members: Indices  # nodes in order of rack
    residents: Table  # slots; each node's are a linked list
    # One `PROBLEM` for kernels to work in, so even reading a hall is for one thread at a time. A
    # kernel cannot use a local array instead, since holding a row does not keep the array alive.
    scratch: Table


def empty_hall(plates: Nameplates, sleeps_when_empty: bool) -> Hall:
    """Build a hall with no residents. Its sums are zero until `sums.refresh` has run."""
    nodes = _nodes(plates)
    capacities = np.zeros(len(nodes), CAPACITY)
    for resource in RESOURCES:
        capacities[resource] = plates.nodes[resource]
    capacities["sets_cpus"] = plates.nodes["has"]["cpus"]

    sizes = np.bincount(plates.nodes["rack"], minlength=len(plates.racks))
    racks = np.zeros(len(sizes), RACK)
    racks["plate"] = plates.racks
    racks["end_member"] = np.cumsum(sizes)
    racks["first_member"] = racks["end_member"] - sizes
    racks["airflow"] = np.nan
    racks["recirculation_scale"] = 1.0

    zones = np.zeros(len(plates.zones), ZONE)
    zones["plate"] = plates.zones
    zones["sleeps_when_empty"] = sleeps_when_empty
    zones["sensed_supply_c"] = np.nan
    zones["sensed_at_s"] = -np.inf
    zones["supply_c"] = plates.zones["max_supply_c"]
    members = np.argsort(plates.nodes["rack"], kind="stable").astype(np.int64)
    return Hall(
        capacities, nodes, racks, zones, members, np.zeros(0, RESIDENT), np.zeros(1, PROBLEM)
    )


def _nodes(plates: Nameplates) -> Table:
    nodes = np.zeros(len(plates.nodes), NODE)
    nodes["plate"] = plates.nodes
    # Rack mates share their air, so airflow is a control only if all of them allow it.
    rack = plates.nodes["rack"]
    has_airflow = plates.nodes["has"]["airflow"]
    nodes["plate"]["has"]["airflow"] = ~np.isin(rack, rack[~has_airflow])
    nodes["peers"] = _peers(plates.nodes)
    nodes["settings"] = nodes["lost_limits"] = np.nan
    nodes["is_assumed"] = True
    nodes["ceilings"] = NO_CEILINGS
    nodes["first_resident"] = NOBODY
    nodes["released_s"] = nodes["booted_s"] = nodes["tuned"]["at_s"] = -np.inf
    nodes["sensed"]["heard"] = -np.inf
    correction = nodes["correction"]
    for scale in ("power_scale", "cpu_power_scale", "thermal_scale", "lasting_thermal_scale"):
        correction[scale] = 1.0
    correction["gpu_thermal_scale"] = 1.0
    correction["power_margin"] = POWER_MARGIN
    correction["load_margin"] = BLIND_LOAD_MARGIN
    correction["thermal_margin"] = BLIND_THERMAL_MARGIN
    correction["lagged_at_s"] = -np.inf
    return nodes


def _peers(plates: Table) -> Indices:
    """Count, for each node, the nodes that are at least as large in every resource.

    Sizes within a few percent count as equal, which also bounds the number of distinct shapes.
    """
    sizes = np.column_stack([plates[resource] for resource in RESOURCES])
    rounded = np.rint(16 * np.log1p(sizes))
    shapes, shape_of, counts = np.unique(rounded, axis=0, return_inverse=True, return_counts=True)
    return np.array([counts[(shapes >= shape).all(axis=1)].sum() for shape in shapes])[
        shape_of.ravel()
    ]
