"""The mathematics of mixed traffic on a ring, on arrays. Vehicle ``i`` follows vehicle ``i - 1``."""

from controller.errors import InputError
from controller.snapshot import Policy, Snapshot

__all__ = ["InputError", "Policy", "Snapshot"]
