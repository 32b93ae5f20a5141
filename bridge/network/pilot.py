"""The AVs of a running SUMO simulation, whoever steps it."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from bridge.engines.sumo.link import Api
from bridge.network.av import Av, Outfitter
from bridge.network.lookout import Lookout
from bridge.network.roster import Roster
from bridge.network.selection import AvSelection
from bridge.network.speed_control import SpeedControl
from bridge.own_policy import MakePolicy
from controller import Snapshot
from controller.arrays import Floats
from sumo_scenarios import Scenario
from sumo_scenarios.network import NetworkSettings
from sumo_scenarios.timeline import Timeline


class NetworkPilot:
    """After each step call :meth:`sense`, then :meth:`act`. Use it in a ``with`` block, or call :meth:`hand_back`.

    ``api`` is libsumo, traci or a connection. It never steps SUMO, and under the policy "none" it only reads.
    """

    def __init__(self, api: Api, scenario: Scenario, make_policy: MakePolicy | None = None) -> None:
        settings = scenario.network or NetworkSettings(sumocfg="")  # a script's own SUMO needs no configuration
        self._vehicle, self._limits, self._timeline = api.vehicle, scenario.limits, Timeline.of(scenario)
        self._selection = AvSelection(scenario)
        self.roster = Roster(api, self._selection)
        self._lookout = Lookout(self.roster, settings.sight)
        self._outfitter = Outfitter(scenario, settings, make_policy)
        self.index = -1
        """The number of the state that was sensed last, from 0."""
        self.avs: dict[str, Av] = {}
        """By SUMO id, those that have departed and not yet arrived."""
        self.requested: Floats = np.empty(0)
        """m/s^2 by the roster's rows, as of the last act; NaN where SUMO drives."""
        self._wishes: dict[str, float] = {}
        self.speed_control = SpeedControl(api)
        self._retired_counts: Counter[str] = Counter()
        self._av_steps = self._commanded_steps = 0

    def __enter__(self) -> "NetworkPilot":
        return self

    def __exit__(self, *_error: object) -> None:
        self.hand_back()

    def sense(self) -> None:
        self.index += 1
        self.roster.update()
        self._lookout.next_step()
        for car in (member.sumo_id for member in self.roster.left if member.is_av):
            self._retired_counts.update(self.avs.pop(car).counts())
            self.speed_control.forget(car)
        for car in (member.sumo_id for member in self.roster.entered if member.is_av):
            self.avs[car] = Av(self._outfitter, self._vehicle.getMaxSpeed(car))

    def snapshot(self, car: str) -> Snapshot | None:
        """What that AV's policy would see now; None while it is parked or teleporting."""
        ahead = self._lookout.ahead_of(car) if car in self.roster.rows else None
        return ahead and self.avs[car].snapshot(ahead, self._timeline.time(self.index))

    def act(self, accelerations: Mapping[str, float] | None = None) -> None:
        """Command the next step. ``accelerations`` (m/s^2, by SUMO id) replace policy and supervisor for those AVs."""
        given, rows, since_start = accelerations or {}, self.roster.rows, self.index - self._timeline.control_start
        if self._outfitter.has_policy and since_start >= 0 and since_start % self._outfitter.decides_every == 0:
            self._decide([car for car in self.avs if car in rows and car not in given])
        self.command({car: wish for car, wish in {**self._wishes, **given}.items() if car in rows})
        self._av_steps += len(self.avs)
        self._commanded_steps += len(self.speed_control.cars)

    def is_driving(self, car: str) -> bool:
        """Whether the last act commanded that vehicle."""
        return car in self.speed_control.cars

    def hand_back(self) -> None:
        """Leave every AV to SUMO, as it was found, until the next decision."""
        self._wishes = {}
        if self.speed_control.cars:
            for car in self.speed_control.cars - set(self._vehicle.getLoadedIDList()):
                self.speed_control.forget(car)  # SUMO has stepped since, and it has arrived
            self.command({})

    @property
    def share_in_control(self) -> float:
        """Of all the time that AVs were under way."""
        return self._commanded_steps / max(self._av_steps, 1)

    def counts(self) -> dict[str, int]:
        """What the policies have counted, summed over all AVs so far."""
        total = self._retired_counts.copy()
        for av in self.avs.values():
            total.update(av.counts())
        return dict(total)

    def notices(self) -> Iterator[str]:
        """For the end of a run."""
        yield from self._selection.notices()
        if not self.roster.vehicles_so_far:
            yield "No vehicle departed. Check the route files, the begin and the duration"
        elif self._outfitter.has_policy and not self.roster.avs_so_far:
            yield f"None of the {self.roster.vehicles_so_far} vehicles was an AV, so nothing was controlled"
        elif self._outfitter.has_policy and not (self._commanded_steps or self._outfitter.is_supervised):
            yield "No AV had a vehicle to follow after control.start, so SUMO drove them all the way"
        elif self._outfitter.has_policy and not self._commanded_steps:
            yield (
                "No AV met a queue that it could smooth without costing capacity, so SUMO drove them all the way. "
                "With network.supervise = false the policy drives everywhere"
            )

    def _decide(self, cars: list[str]) -> None:
        time, self._wishes = self._timeline.time(self.index), {}
        # All look before any decides, which keeps SUMO's data and then Python's in the processor's cache.
        for car, ahead in [(car, self._lookout.ahead_of(car)) for car in cars if self.avs[car].is_due(time)]:
            if (wish := self.avs[car].decide(ahead, time)) is not None:
                self._wishes[car] = wish

    def command(self, wishes: Mapping[str, float]) -> None:
        """The last part of an act: these accelerations (m/s^2) for the next step, and all other AVs left to SUMO."""
        roster = self.roster
        for car in self.speed_control.cars - wishes.keys():
            self.speed_control.hand_back(car)
        self.requested = np.full(len(roster.ids), np.nan)
        if not wishes:
            return
        rows = [roster.rows[car] for car in wishes]
        self.requested[rows] = list(wishes.values())
        allowed = np.clip(self.requested[rows], self._limits.accel_min, self._limits.accel_max)
        for car, speed in zip(wishes, np.maximum(roster.speeds[rows] + allowed * roster.step, 0).tolist(), strict=True):
            self.speed_control.command(car, speed)
