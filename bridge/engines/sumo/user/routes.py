"""The vehicles' routes, which may be hundreds of thousands of edges long."""

import sys
from collections.abc import Sequence

from bridge.engines.sumo.link import Api


class Routes:
    """Asks once for a route that has a name. SUMO reuses the names that it makes up, which begin with "!"."""

    def __init__(self, api: Api) -> None:
        self._vehicle = api.vehicle
        self._named: dict[str, Sequence[str]] = {}

    def of(self, car: str) -> Sequence[str]:
        """All its edges, those behind it too. Cars on one named route get the same object."""
        name = self._vehicle.getRouteID(car)
        edges = self._named.get(name) or tuple(map(sys.intern, self._vehicle.getRoute(car)))
        if not name.startswith("!"):
            self._named[name] = edges
        return edges
