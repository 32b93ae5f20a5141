"""Which parameters a fit searches, and between which bounds."""

from collections.abc import Mapping

import numpy as np

from controller.arrays import Floats
from controller.drivers.idm import IDM
from controller.drivers.model import DriverLaw
from controller.drivers.ovm import OVM

BOUNDS: dict[type[DriverLaw], dict[str, tuple[float, float]]] = {
    IDM: {"v0": (3.0, 60.0), "headway": (0.3, 5.0), "accel": (0.1, 6.0), "decel": (0.3, 10.0), "s0": (0.1, 10.0)},
    OVM: {"alpha": (0.02, 5.0), "beta": (0.0, 5.0), "s_stop": (0.0, 30.0), "s_go": (3.0, 200.0), "v_max": (3.0, 60.0)},
}
"""In each law's own units. A parameter without bounds, which is IDM's exponent, keeps its default.

Cars that keep to one speed fit as well with no headway and a huge s0, but then jam as no real ones do.
"""

_LEAST_RISE = 1.0  # m from OVM's s_stop to its s_go


def default_row(law: type[DriverLaw]) -> Floats:
    return np.array([parameter.default for parameter in law.parameters().values()])


class Space:
    """The free parameters as a point whose coordinates are nearly their logarithms, so that a distance is a ratio."""

    def __init__(self, law: type[DriverLaw], fixed: Mapping[str, float] | None = None) -> None:
        self.law, self.fixed = law, dict(fixed or {})
        if unknown := self.fixed.keys() - BOUNDS[law].keys():
            raise ValueError(f"{sorted(unknown)} cannot be fixed: {law.__name__} is fitted on {list(BOUNDS[law])}")
        every, defaults = list(law.parameters()), default_row(law)
        self.names = [name for name in BOUNDS[law] if name not in self.fixed]
        self._columns = [every.index(name) for name in self.names]
        self._base = np.array([self.fixed.get(name, value) for name, value in zip(every, defaults, strict=True)])
        self._shift = defaults[self._columns] / 10  # lets a parameter reach zero
        self._lowest, self._highest = np.array([BOUNDS[law][name] for name in self.names]).T
        self.low, self.high = np.log(self._lowest + self._shift), np.log(self._highest + self._shift)

    def rows(self, points: Floats) -> Floats:
        """The law's parameters, a row for each row of ``points``."""
        rows = np.tile(self._base, (len(points), 1))
        rows[:, self._columns] = np.maximum(np.exp(points) - self._shift, self._lowest)
        if self.law is OVM:
            rows[:, 3] = np.maximum(rows[:, 3], rows[:, 2] + _LEAST_RISE)
        return rows

    def point(self, row: Floats) -> Floats:
        point: Floats = np.log(np.clip(row[self._columns], self._lowest, self._highest) + self._shift)
        return point

    def holding(self, name: str, row: Floats) -> "Space":
        """The same, with one more parameter fixed at its value in ``row``."""
        return Space(self.law, self.fixed | {name: row[self._columns[self.names.index(name)]]})

    def on_bound(self, row: Floats) -> tuple[str, ...]:
        point = self.point(row)
        near = np.minimum(point - self.low, self.high - point) < 0.01
        return tuple(name for name, is_near in zip(self.names, near, strict=True) if is_near)
