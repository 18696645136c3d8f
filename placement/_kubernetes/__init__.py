"""Reads and watches a cluster's pods and nodes, writes events, fences nodes and evicts pods."""

from placement._kubernetes.cluster import Cluster, ClusterError, connect
from placement._kubernetes.config import KubernetesConfig
from placement._kubernetes.constraints import Freedom, Taint, freedom_of, taints_of
from placement._kubernetes.events import Events
from placement._kubernetes.fences import fence, lift_taint, read_residents, unfence
from placement._kubernetes.fields import Document, name_in, object_in, objects_in, text_in
from placement._kubernetes.gpus.cards import Cards
from placement._kubernetes.gpus.inventory import DEVICE_KINDS, Inventory
from placement._kubernetes.gpus.sizing import with_cards
from placement._kubernetes.hosts import Host, host_of
from placement._kubernetes.moving.destinations import Destinations
from placement._kubernetes.moving.evictions import evict
from placement._kubernetes.moving.tenants import Tenant, tenant_of
from placement._kubernetes.nodes import fleet_of, is_ready, node_of
from placement._kubernetes.pods import Pod, pod_of, with_claims
from placement._kubernetes.residents import Resident, resident_of
from placement._kubernetes.unschedulable import (
    Needs,
    NodeTerms,
    RefusedPod,
    needs_of,
    read_refused_pods,
    wants_a_node,
)
from placement._kubernetes.volumes import Volume, read_volume, read_volume_selectors
from placement._kubernetes.watcher import Change, Watcher
