"""Keeps the stored settings of nodes and racks equal to the ledger's."""

from numpy.lib.recfunctions import unstructured_to_structured

from models._exchange import NODE_SETTINGS, HallSettings
from placement._daemon.state.mirror import Mirror
from placement._engine import Ledger
from placement._store import Changes, Store, tables


class SavedSettings:
    """Remembers the stored settings, so that only changes are written. `DaemonState` owns it."""

    def __init__(self, store: Store) -> None:
        self._nodes = Mirror(store, tables.NODE_SETTINGS)
        self._racks = Mirror(store, tables.RACK_SETTINGS)

    def laid_out_for(self, ledger: Ledger) -> HallSettings:
        """Return the saved settings in `ledger`'s order, which `add_changes` then expects."""
        nodes = unstructured_to_structured(self._nodes.lay_out(ledger.node_names), NODE_SETTINGS)
        return HallSettings(nodes, self._racks.lay_out(ledger.rack_names)[:, 0])

    def add_changes(self, ledger: Ledger, changes: Changes) -> None:
        nodes, airflow = ledger.settings()
        self._nodes.add_changes(nodes[:, None].view(float).copy(), changes)
        self._racks.add_changes(airflow[:, None], changes)
