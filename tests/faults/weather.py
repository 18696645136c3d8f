"""The virtual clock, and the faults that are under way at its time."""

from random import Random

_EPOCH_S = 1_800_000_000.0


class Weather:
    def __init__(self, plan):
        self.now_s = 0.0
        self.wall_step_s = 0.0
        self.skipped_s = 0.0  # the steps of the wall clock that no daemon saw
        self.random = Random(f"weather {plan.seed}")
        self._faults = {}  # by kind
        for fault in plan.faults:
            self._faults.setdefault(fault.kind, []).append(fault)

    def wall_s(self):
        return _EPOCH_S + self.now_s + self.wall_step_s

    def steady_s(self):
        return self.now_s

    def active(self, kind, node=None, lingering_s=0):
        """Return the faults of a kind that are under way, or that ended within `lingering_s`."""
        return [
            fault
            for fault in self._faults.get(kind, ())
            if fault.at_s <= self.now_s < fault.until_s + lingering_s and node in (None, fault.node)
        ]

    def strikes(self, kind, chance=0.4):
        """Return whether a fault that comes and goes hits this one message or write."""
        return bool(self.active(kind)) and self.random.random() < chance
