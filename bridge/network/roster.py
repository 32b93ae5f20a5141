"""Who is on the road, and how fast."""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bridge.engines.sumo.bulk import asker
from bridge.engines.sumo.link import Api
from bridge.network.selection import AvSelection
from controller.arrays import Floats, Indices


class Member(NamedTuple):
    """What is asked once about a vehicle. Numbers count from 1, in the order of departure."""

    number: int
    is_av: bool
    length: float
    min_gap: float
    sumo_id: str
    type: str


_NUMERIC_FIELDS = 4


class Roster:
    """Arrays have a row per vehicle that is on the road or parked beside it, in the order of ``ids``.

    It follows SUMO's list of vehicles and not its events, so it holds when a script adds or removes some, or loads a
    state. A vehicle that is teleporting has no row, but stays a member.
    """

    def __init__(self, api: Api, selection: AvSelection) -> None:
        self.api, self.ask, self._selection = api, asker(api, "vehicle"), selection
        self.step = float(api.simulation.getDeltaT())
        self.time = float(api.simulation.getTime())
        """s on SUMO's clock, as its own outputs label this state."""
        self.ids: tuple[str, ...] = ()
        self.rows: dict[str, int] = {}
        self.members: dict[str, Member] = {}
        self.parked: set[str] = set()
        self.entered: list[Member] = []
        self.left: list[Member] = []
        """Those that came and went for good in the last step."""
        self.earlier_rows: Indices = np.empty(0, dtype=np.intp)
        """Each vehicle's row in the state before; -1 if it had none."""
        self.speeds: Floats = np.empty(0)
        self.accelerations: Floats = np.empty(0)
        """m/s^2 over the last step; 0 for a vehicle that has just appeared."""
        self.vehicles_so_far = self.avs_so_far = 0
        self._away: set[str] = set()
        self._facts: Floats = np.empty((0, _NUMERIC_FIELDS))

    @property
    def numbers(self) -> Indices:
        return self._facts[:, 0].astype(np.intp)

    @property
    def is_av(self) -> Indices:
        return self._facts[:, 1].astype(np.intp)

    @property
    def lengths(self) -> Floats:
        return self._facts[:, 2]

    @property
    def min_gaps(self) -> Floats:
        return self._facts[:, 3]

    def update(self) -> None:
        """Call once after each step."""
        simulation, ids = self.api.simulation, self.api.vehicle.getIDList()
        self.time = round(simulation.getTime() - self.step, 3)
        self.entered, self.left = [], []
        if ids == self.ids and not self._away:
            self.earlier_rows = np.arange(len(ids))
        else:
            self._regroup(ids)
        self.parked.update(simulation.getParkingStartingVehiclesIDList())
        if self.parked:
            self.parked.difference_update(simulation.getParkingEndingVehiclesIDList())
            self.parked &= self.rows.keys()
        speeds = self.numbers_from("getSpeed", self.ids)
        self.accelerations = (speeds - self.carried_over(self.speeds, speeds)) / self.step
        self.speeds = speeds

    def numbers_from(self, getter: str, ids: Sequence[str]) -> Floats:
        return np.fromiter(self.ask(getter, ids), float, len(ids))

    def measure_again(self) -> None:
        """Ask for lengths and gaps anew, where a script may have changed them."""
        for column, getter in ((2, "getLength"), (3, "getMinGap")):
            self._facts[:, column] = self.numbers_from(getter, self.ids)

    def carried_over(self, earlier: Floats, otherwise: Floats | float) -> Floats:
        """Values by the rows of the state before, put in the rows of this one."""
        return np.where(self.earlier_rows >= 0, np.append(earlier, 0.0)[self.earlier_rows], otherwise)

    def _regroup(self, ids: tuple[str, ...]) -> None:
        earlier = np.fromiter(map(self.rows.get, ids, repeat(-1)), np.intp, len(ids))
        has_stayed = np.zeros(len(self.ids) + 1, dtype=bool)
        has_stayed[earlier] = True
        self._away.update(self.ids[row] for row in np.flatnonzero(~has_stayed[:-1]).tolist())
        facts = np.vstack([self._facts, np.zeros(_NUMERIC_FIELDS)])[earlier]
        for row in np.flatnonzero(earlier < 0).tolist():
            self._away.discard(ids[row])
            facts[row] = (self.members.get(ids[row]) or self._admit(ids[row]))[:_NUMERIC_FIELDS]
        self.ids, self.earlier_rows, self._facts = ids, earlier, facts
        self.rows = dict(zip(ids, range(len(ids)), strict=True))
        gone = self._away.intersection(self.api.simulation.getArrivedIDList())
        if len(gone) < len(self._away):
            gone = self._away.difference(self.api.vehicle.getTeleportingIDList())
        self._away -= gone
        self.left = [self.members.pop(car) for car in sorted(gone)]

    def _admit(self, car: str) -> Member:
        vehicle = self.api.vehicle
        kind = vehicle.getTypeID(car)
        is_av = self._selection.is_av(car, kind, vehicle.getVehicleClass(car))
        self.vehicles_so_far += 1
        self.avs_so_far += is_av
        member = Member(self.vehicles_so_far, is_av, vehicle.getLength(car), vehicle.getMinGap(car), car, kind)
        self.members[car] = member
        self.entered.append(member)
        if vehicle.isStoppedParking(car):
            self.parked.add(car)
        return member
