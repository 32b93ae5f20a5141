"""Runs that are at different times."""

import numpy as np

from bridge.engines.reference.kernel.layout import BLOCK
from bridge.many_runs.group import RunGroup
from controller.arrays import Indices


class StaggeredGroup(RunGroup):
    def step_to(self, indices: Indices) -> None:
        """One step, after which each run is at its own state. The kernel has one clock, so a leader is put right."""
        self.advance(1, controlled=True, shown=True)
        trace, step, runs = self._rules.leader_speeds, self._rules.step, self._runs
        if not len(trace):
            return
        speeds, accelerations = trace.take(indices, mode="clip"), self.traffic.accelerations.copy()
        accelerations[:, 0] += (speeds - self.traffic.speeds[:, 0]) / step
        in_blocks = np.resize(speeds, (len(runs.speeds), BLOCK))
        runs.gaps[:, 1] += step * (in_blocks - runs.speeds[:, 0])
        runs.speeds[:, 0] = in_blocks
        self._traffic = None
        self._traffic = self.traffic._replace(accelerations=accelerations).frozen()
