"""The planner: receding-horizon control while the ring is disturbed, and the H2 gain once it is calm."""

import math
from collections import deque
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import PlainValidator

from controller.arrays import Floats, interleave
from controller.errors import InputError
from controller.planning.handover import Handover
from controller.policies.built_in import Brief, BuiltIn
from controller.settings import Table
from controller.snapshot import Snapshot

if TYPE_CHECKING:
    from controller.planning.planner import Planner

MAX_VEHICLES = 1000
INTERVAL = 1.0
"""s between plans, rounded to whole steps."""
COMFORT = (-3.0, 2.0)
"""m/s^2. Only the safety layer goes beyond."""
AUTO_GAP = 2.8
"""Target gaps that "auto" allows at first."""
WIDEST_AUTO_GAP = 3.6
PATIENCE = 90.0
"""s of planning after which "auto" widens, over as long again."""
FADE = 3.0
"""s in which the step between the last plan and the gain falls to 1/e."""
_LEAST_ROOM = 1.1  # target gaps


def _max_gap(value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower() in ("auto", "off"):
        return value.strip().lower()
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 < value <= 1e7:
        return float(value)
    raise ValueError(f'must be "auto", "off" or a number of metres above 0, but is {value!r}')


class PlannerSettings(Table):
    max_gap: Annotated[float | str, PlainValidator(_max_gap)] = "auto"


class RecedingHorizon(BuiltIn):
    """``max_gap`` (m) is a soft bound on the AVs' gaps. The ramp is not used: the plan finds its own way up."""

    name = "mpc"
    Settings = PlannerSettings
    settings: PlannerSettings
    uses_gain = True
    vectorised = False

    @classmethod
    def problem(cls, control: Any, vehicles: int) -> str | None:
        if control.range is not None:
            return 'control.range: the planner "mpc" needs every vehicle\'s state. Remove it, or use the policy "h2"'
        if vehicles > MAX_VEHICLES:
            return f'ring.vehicles: the planner "mpc" takes at most {MAX_VEHICLES}. Use fewer, or another policy'
        return None

    def __init__(self, settings: PlannerSettings, brief: Brief) -> None:
        needed = float(brief.target.gaps[brief.avs].max())
        if not isinstance(settings.max_gap, str) and settings.max_gap <= needed:
            raise InputError(
                f"control.mpc.max_gap: {settings.max_gap:g} m leaves no room above the AVs' target gap of "
                f'{needed:.3g} m. Raise it, or use "auto"'
            )
        step = brief.sampling.step
        self._steps_per_plan = max(round(INTERVAL / step), 1)
        self._interval = self._steps_per_plan * step
        self._handover = Handover(step)
        self._planner: Planner | None = None
        self._plans = self._failed_plans = self._plans_in_a_row = 0
        super().__init__(settings, brief)

    def adopt(self, brief: Brief) -> None:
        if brief.gains is None:
            raise TypeError("the planner needs a brief with gains")
        self.brief, self._gain, self._rest = brief, brief.gains.applied, brief.target
        self._limits = max(COMFORT[0], brief.accel_limits[0]), min(COMFORT[1], brief.accel_limits[1])
        self._requests: deque[Floats] = deque(maxlen=round(brief.delay / brief.sampling.step))
        self._planned: Floats | None = None
        self._leftover: Floats | float = 0.0
        self._earlier: Floats | None = None
        self._steps = 0
        if self._planner:
            self._planner = self._new_planner()

    def counts(self) -> Mapping[str, int]:
        return {"plans": self._plans, "failed_plans": self._failed_plans}

    def __call__(self, snapshot: Snapshot) -> Floats:
        if self._planner:
            self._planner.habits.watch(*_state(snapshot))
        if self._steps % self._steps_per_plan == 0:
            self._decide(snapshot)
        self._steps += 1
        self._earlier = snapshot.accelerations
        request = self._planned
        if request is None:
            request = self._within_limits(self._feedback(snapshot) + self._leftover)
            self._leftover = self._leftover * math.exp(-snapshot.step / FADE)
        self._requests.append(request)
        return request

    def _decide(self, snapshot: Snapshot) -> None:
        if self._earlier is not None:
            self._handover.listen(snapshot.accelerations, self._earlier)
        if self._planner:
            self._rest = self._planner.habits.equilibrium()
        last, self._planned = self._planned, None
        if self._handover.decide(snapshot.gaps, snapshot.speeds, self.brief.avs, self._rest):
            self._planned, self._leftover = self._plan(snapshot), 0.0
        elif self._planner and self._plans_in_a_row:
            self._planner.forget()
            self._plans_in_a_row = 0
            self._leftover = 0.0 if last is None else last - self._feedback(snapshot)

    def _plan(self, snapshot: Snapshot) -> Floats | None:
        """The accelerations to hold until the next plan; None if this one failed."""
        from controller.planning.cost import Aim

        self._planner = self._planner or self._new_planner()
        gaps, speeds = self._planner.catch_up(*_state(snapshot), self._requests)
        wanted_gaps = self._rest.gaps[self.brief.avs]
        aim = Aim(float(self._rest.speed), wanted_gaps, self._longest_gaps(wanted_gaps))
        next_speeds = self._planner.plan(gaps, speeds, aim)
        self._plans += 1
        self._plans_in_a_row += 1
        if next_speeds is None:
            self._failed_plans += 1
            return None
        return self._within_limits((next_speeds - speeds[self.brief.avs]) / self._interval)

    def _new_planner(self) -> "Planner":
        from controller.planning.planner import Planner  # loads numba, which a calm ring never needs

        return Planner(self.brief, self._interval, self._limits, self._planner)

    def _longest_gaps(self, wanted: Floats) -> Floats:
        if self.settings.max_gap == "auto":
            waited = self._plans_in_a_row * self._interval
            return wanted * float(np.interp(waited, (PATIENCE, 2 * PATIENCE), (AUTO_GAP, WIDEST_AUTO_GAP)))
        bound = math.inf if self.settings.max_gap == "off" else float(self.settings.max_gap)
        return np.maximum(bound, _LEAST_ROOM * wanted)

    def _feedback(self, snapshot: Snapshot) -> Floats:
        return np.asarray(self._gain.dot(self._rest.state - interleave(snapshot.gaps, snapshot.speeds)))

    def _within_limits(self, accelerations: Floats) -> Floats:
        return np.minimum(np.maximum(accelerations, self._limits[0]), self._limits[1])


def _state(snapshot: Snapshot) -> tuple[Floats, Floats]:
    """Plain copies of the gaps and the speeds. A linear prediction may have made a speed negative."""
    return snapshot.gaps.copy(), np.maximum(snapshot.speeds, 0.0)
