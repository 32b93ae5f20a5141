"""The watch on a platoon. Its leader sets the pace, which control cannot lower, so the AVs drive from the start."""

import numpy as np

from controller.arrays import Floats, Indices
from controller.jam import is_jammed
from controller.open_road.chain import OpenChain
from controller.open_road.pace import INTERVAL, paces_after
from controller.snapshot import Traffic
from controller.supervisor import Evidence
from controller.watches.watch import Watch


class Paces:
    """The mean of the AVs' paces, in one run or in many. ``steps`` count from the start of control."""

    def __init__(self, chain: OpenChain, step: float, runs: int) -> None:
        self.stride = max(round(INTERVAL / step), 1)
        self._chain, self._interval = chain, self.stride * step
        self._paces = np.full((runs, len(chain.avs)), np.nan)

    def restart(self, runs: Indices) -> None:
        self._paces[runs] = np.nan

    def target_speeds(self, steps: Indices | int, speeds: Floats) -> Floats:
        """m/s, as a column. Call it at least at every ``stride``-th step."""
        is_due = np.reshape(steps % self.stride == 0, (-1, 1))
        if is_due.any():
            means = speeds @ self._chain.averaging
            paces = paces_after(self._chain, np.where(np.isnan(self._paces), means, self._paces), means, self._interval)
            self._paces = np.where(is_due, paces, self._paces)
            self._means: Floats = self._paces.mean(axis=1, keepdims=True)
        return self._means


class PlatoonWatch(Watch):
    def __init__(self, chain: OpenChain | None, step: float, control_start: int) -> None:
        """There is no ``chain`` where no policy drives."""
        self._paces, self._control_start = Paces(chain, step, 1) if chain else None, control_start
        self.next_look = control_start

    def look(self, index: int, real: Traffic, seen: Traffic) -> Evidence:
        if self._paces is None:
            self.next_look = np.iinfo(int).max
            return Evidence(can_help=False)
        self.next_look = index + self._paces.stride
        self._pace = self._paces.target_speeds(index - self._control_start, seen.speeds).item()
        return Evidence(is_jammed=is_jammed(float(seen.speeds.std()), self._pace))

    def target_speed(self, index: int) -> float:
        return self._pace
