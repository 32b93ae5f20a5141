"""One environment, on a ring or a platoon and over any engine."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from bridge.design import make_design
from bridge.gym.episode import Episode
from bridge.gym.rewards import Reward, earned
from bridge.gym.starts import DRAWS, UnusableSeedError
from bridge.gym.task import Source, Task, accelerations_in, free_engine
from bridge.results.result import Result
from controller.arrays import Floats
from sumo_scenarios.fields import SEED_LIMIT


class RingEnv(gymnasium.Env[Floats, Floats]):
    """The agent drives the AVs from ``control.start`` to the scenario's end, under the limits and safety of ``run``.

    An action is one acceleration (m/s^2) per AV. ``observation`` is ``"local"`` (each AV's speed, its leader's speed
    and its gap) or ``"ring"`` (gap 1, speed 1, ..., gap n, speed n). ``reward`` is ``"h2"``, ``"speed"`` or a function.
    A collision terminates an episode, and the end of the scenario truncates it. ``settings`` changes scenario keys.
    With ``log``, the whole run is simulated and logged, and ``result`` holds it once an episode is over.

    In a platoon the leader's gap is given as 0, and the leader counts in no reward. ``"h2"`` is then the open road's
    cost: the followers' squared accelerations, and each AV's drift from the pace of the traffic ahead of it.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012 - as Gymnasium declares it

    def __init__(
        self,
        scenario: Source = "idm-jam",
        engine: str | None = None,
        settings: Mapping[str, Any] | None = None,
        observation: str = "local",
        reward: str | Reward = "h2",
        render_mode: str | None = None,
        log: bool = False,
    ) -> None:
        self._task = task = Task(scenario, settings, observation, reward, render_mode)
        self._engine, self._keeps_log = engine, log
        free_engine(engine, task.design.scenario)
        self.action_space, self.observation_space = task.action_space, task.observation_space
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": max(round(1 / task.design.scenario.step), 1)}
        self._episode: Episode | None = None
        self._logged: Episode | None = None

    @property
    def result(self) -> Result | None:
        """With ``log``, the run of the last episode that is over."""
        return self._logged.result if self._logged else None

    def __getstate__(self) -> dict[str, Any]:
        """An engine cannot be copied, so a copy plays its episodes again from their seeds and actions."""
        episodes = {"_logged": self._logged, "_episode": self._episode}
        return vars(self) | {
            name: episode and (episode.seed, episode.actions, episode.result is not None)
            for name, episode in episodes.items()
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        logged, current = state["_logged"], state["_episode"]
        self._logged, self._episode = logged and self._replay(*logged), current and self._replay(*current)

    def _replay(self, seed: int, actions: list[Floats], is_over: bool) -> Episode:
        episode = self._begin(seed)
        for accelerations in actions:
            episode.step(accelerations)
        if is_over:
            episode.close()
        return episode

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """With a ``seed``, the traffic is that of a run with this seed."""
        super().reset(seed=seed)
        self.close()
        episode = self._episode = self._begin_any() if seed is None else self._begin(seed % SEED_LIMIT)
        return self._task.observe_lanes(episode.seen()), episode.info()

    def step(self, action: ArrayLike) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        task, episode = self._task, self._episode
        if episode is None or episode.result:
            raise gymnasium.error.ResetNeeded("no episode is under way. Call reset() first")
        asked = accelerations_in(action, len(task.design.avs))
        episode.step(asked)
        self._keep_result(episode)
        rewards = [
            float(earned(task.reward, lane, real, asked[lane.ranks], episode.paces)) for lane, real in episode.real()
        ]
        terminated = bool(episode.loop.collision)
        truncated = episode.result is not None and not terminated
        reward = sum(rewards) / max(len(rewards), 1)
        return task.observe_lanes(episode.seen()), reward, terminated, truncated, episode.info()

    def render(self) -> Any:
        if self.render_mode is None or self._episode is None:
            return None
        from bridge.gym.picture import draw

        loop = self._episode.loop
        avs = [av for lane in loop.pilot.lanes for av in lane.avs]
        return draw(self._task.design, loop.road, loop.positions, loop.speeds, np.array(avs), self._episode.time)

    def close(self) -> None:
        if self._episode:
            self._episode.close()
            self._keep_result(self._episode)

    def _keep_result(self, episode: Episode) -> None:
        if self._keeps_log and episode.result:
            self._logged = episode

    def _begin_any(self) -> Episode:
        for _ in range(DRAWS - 1):
            with suppress(UnusableSeedError):
                return self._begin(int(self.np_random.integers(SEED_LIMIT)))
        return self._begin(int(self.np_random.integers(SEED_LIMIT)))

    def _begin(self, seed: int) -> Episode:
        design = self._task.design
        if design.scenario.ring.sumocfg and seed != design.scenario.seed:  # the seed can change its vehicles
            design = make_design(design.with_seed(seed).scenario)
        return Episode(design.with_seed(seed), free_engine(self._engine, design.scenario), self._keeps_log)
