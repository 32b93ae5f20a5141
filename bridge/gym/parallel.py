"""PettingZoo's parallel environment: an agent for each AV."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv

from bridge.gym.network import NetworkTeam
from bridge.gym.rewards import Reward
from bridge.gym.single import RingEnv
from bridge.gym.task import Source, Turn, accelerations_in, check_options, road_of
from bridge.results.result import Result
from controller import InputError
from controller.arrays import Floats


def parallel_env(
    scenario: Source = "idm-jam",
    engine: str | None = None,
    settings: Mapping[str, Any] | None = None,
    observation: str = "local",
    reward: str | Reward = "h2",
    render_mode: str | None = None,
    log: bool = False,
    max_agents: int = 1000,
) -> "AvEnv":
    """A PettingZoo ``ParallelEnv`` whose agents ``av_0``, ``av_1``, ... each give one AV's acceleration (m/s^2).

    The arguments are those of ``RingCosim-v0``. On a ring or a platoon the agents share its episode and its reward.

    On a network an agent joins when its AV departs and terminates when it arrives, and ``info`` has its ``sumo_id``.
    A step is SUMO's, or ``network.decision_interval``. Times without an AV are skipped, so ``agents`` is empty only
    at the end. Each agent has the ``"local"`` observation and a reward of its own, and SUMO keeps every rule
    of the road for it. ``possible_agents`` has ``max_agents`` names; SUMO drives the AVs that depart after those.
    """
    check_options(observation, reward, render_mode)
    road = road_of(scenario, settings)
    if road.design:
        env = RingEnv(road.scenario, engine, None, observation, reward, render_mode, log)
        return AvEnv(_FixedTeam(env, is_shared=observation == "ring" and road.design.road.has_one_lane), render_mode)
    if observation != "local":
        raise InputError(f'observation: "{observation}" needs a ring or a platoon. On a network use "local"')
    if render_mode:
        raise InputError("render_mode: needs a ring or a platoon. On a network use log=True, then env.result.plot()")
    return AvEnv(NetworkTeam(road, engine, reward, log, max_agents), render_mode)


class AvEnv(ParallelEnv):  # type: ignore[misc]
    """What :func:`parallel_env` returns. With ``log``, ``result`` holds the run of the last episode that is over."""

    metadata = {"name": "ring_cosim_v0", "render_modes": ["rgb_array"]}  # noqa: RUF012 - as PettingZoo declares it

    def __init__(self, team: "_FixedTeam | NetworkTeam", render_mode: str | None) -> None:
        self._team, self.render_mode = team, render_mode
        self.possible_agents = [f"av_{number}" for number in range(team.size)]
        self._numbers = {agent: number for number, agent in enumerate(self.possible_agents)}
        self.observation_spaces = dict.fromkeys(self.possible_agents, team.observation_space)
        self.action_spaces = dict.fromkeys(self.possible_agents, team.action_space)
        self.agents: list[str] = []

    @property
    def result(self) -> Result | None:
        return self._team.result

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict[str, Any], ...]:
        """With a ``seed``, the traffic is that of a run with this seed."""
        self.close()
        observations, *_, infos = self._by_agent(self._team.reset(seed))
        return observations, infos

    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise ResetNeeded("no episode is under way. Call reset() first")
        if missing := [agent for agent in self.agents if agent not in actions]:
            raise InputError(f"actions: {missing[0]} has none. Give one for each of env.agents")
        asked = {self._numbers[agent]: accelerations_in(actions[agent], 1).item() for agent in self.agents}
        self.agents = []  # and so it stays if SUMO fails
        return self._by_agent(self._team.step(asked))

    def render(self) -> Any:
        return self._team.env.render() if isinstance(self._team, _FixedTeam) else None

    def close(self) -> None:
        self.agents = []
        self._team.close()

    def _by_agent(self, turns: Mapping[int, Turn]) -> tuple[dict[str, Any], ...]:
        named = {self.possible_agents[number]: turn for number, turn in turns.items()}
        self.agents = [agent for agent, turn in named.items() if not (turn.terminated or turn.truncated)]
        return tuple({agent: turn[place] for agent, turn in named.items()} for place in range(len(Turn._fields)))


class _FixedTeam:
    """The AVs of a ring or a platoon."""

    def __init__(self, env: RingEnv, is_shared: bool) -> None:
        """Each gets the whole observation if it ``is_shared``, and otherwise its own part."""
        actions, observations = env.action_space, env.observation_space
        assert isinstance(actions, Box) and isinstance(observations, Box)
        self.env, self.size, self._is_shared = env, len(actions.low), is_shared
        self.action_space = Box(actions.low[:1], actions.high[:1], dtype=np.float64)
        low, high = (self._parts(bound)[0] for bound in (observations.low, observations.high))
        self.observation_space = Box(low, high, dtype=np.float64)

    @property
    def result(self) -> Result | None:
        return self.env.result

    def reset(self, seed: int | None) -> dict[int, Turn]:
        observed, info = self.env.reset(seed=seed)
        return self._turns(observed, 0.0, False, False, info)

    def step(self, asked: Mapping[int, float]) -> dict[int, Turn]:
        return self._turns(*self.env.step(list(asked.values())))

    def close(self) -> None:
        self.env.close()

    def _turns(self, observed: Floats, reward: float, ended: bool, cut: bool, info: dict[str, Any]) -> dict[int, Turn]:
        return {av: Turn(part, reward, ended, cut, dict(info)) for av, part in enumerate(self._parts(observed))}

    def _parts(self, observed: Floats) -> Floats:
        return np.tile(observed, (self.size, 1)) if self._is_shared else observed.reshape(self.size, -1)
