"""How far the real drivers' gaps are from their laws', learnt from watching them, and the equilibrium that follows."""

import numpy as np
from scipy.optimize import brentq

from controller.arrays import Floats
from controller.planning.rollout import Model, foresee
from controller.policies.built_in import Situation
from controller.theory.equilibrium import Equilibrium

MEMORY = 30.0
"""s over which an offset is learnt."""

_LARGEST_SURPRISE = 0.3  # of a driver's gap; more is a scripted brake or the like, and no habit
_LARGEST_OFFSET = 0.6  # of a driver's gap
_TABLE_ROWS = 41


class Habits:
    """Keeps ``model.offsets`` up to date. They start from what the design knows, which may have been measured."""

    def __init__(self, situation: Situation, model: Model) -> None:
        self._situation, self._model, self._step = situation, model, situation.sampling.step
        drivers, speed, vehicles = situation.drivers, situation.target.speed, len(model.caps)
        self._usual_gaps = drivers.equilibrium_gaps(speed)
        by_law = [law.equilibrium_gaps(min(speed, 0.999 * law.top_speed))[0] for law in drivers.laws()]
        self._known = self._usual_gaps - by_law
        self._learnt = np.zeros(vehicles)
        model.offsets[:] = self._known
        self._usual_slopes = drivers.coefficients(speed).alpha1 * self._step
        self._foreseen, self._slopes = np.zeros(vehicles), np.zeros(vehicles)

    def inherit(self, earlier: "Habits") -> None:
        """Who is who is lost when a ring's members change, so every human starts from the earlier mean."""
        self._learnt[self._model.humans] = earlier._learnt.sum() / max(len(earlier._model.humans), 1)

    def watch(self, gaps: Floats, speeds: Floats) -> None:
        """Call once per step. A driver who ends up slower than foreseen wants a longer gap."""
        slopes, usual_gaps = self._slopes, self._usual_gaps
        surprise = 2 * slopes * (self._foreseen - speeds) / (slopes**2 + self._usual_slopes**2)
        surprise = np.minimum(np.maximum(surprise, -_LARGEST_SURPRISE * usual_gaps), _LARGEST_SURPRISE * usual_gaps)
        learnt = self._learnt + surprise * min(self._step / MEMORY, 0.5)
        self._learnt = np.minimum(np.maximum(learnt, -_LARGEST_OFFSET * usual_gaps), _LARGEST_OFFSET * usual_gaps)
        self._model.offsets[:] = self._known + self._learnt
        foresee(self._model, gaps, speeds, self._step, self._foreseen, self._slopes)

    def equilibrium(self) -> Equilibrium:
        """Where these drivers come to rest if the AVs keep their target gaps."""
        drivers, target, humans = self._situation.drivers, self._situation.target, self._model.humans
        room = float((target.gaps - self._learnt)[humans].sum())

        def excess(speed: float) -> float:
            return float(drivers.equilibrium_gaps(speed)[humans].sum()) - room

        slowest = 0.25 * target.speed
        fastest = max(0.98 * min(drivers.top_speed, float(self._model.caps.min())), target.speed)
        if not len(humans):
            return target
        speed = (
            slowest if excess(slowest) >= 0 else fastest if excess(fastest) <= 0 else brentq(excess, slowest, fastest)
        )
        gaps = target.gaps.copy()
        gaps[humans] = (drivers.equilibrium_gaps(speed) + self._learnt)[humans]
        gaps[self._model.avs] += (target.gaps.sum() - gaps.sum()) / len(self._model.avs)
        return Equilibrium(speed, gaps)
