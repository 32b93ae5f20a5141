"""Learning agents on open roads."""

import sys

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

import bridge.gym
from bridge import linearise
from bridge.engines.sumo.session import libsumo_is_busy
from bridge.gym import parallel_env
from controller import InputError
from sumo_scenarios import load
from tests.bridge.test_gym import NAME, make, own_reward, play, replayed
from tests.networks import IDM, network, roadworks, town
from tests.support import column

TWO_GROUPS = IDM + "".join(
    f'<flow id="{name}" type="car" from="ab" to="bc" begin="{begin}" number="3" period="3" departSpeed="avg"/>'
    for name, begin in (("early", 5), ("late", 200))
)
ALL_AVS = {"control.av_share": 1.0}


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return roadworks(tmp_path_factory.mktemp("road"), TWO_GROUPS, zone_speed=10)


def episode(env, seed, act):
    observations, _ = env.reset(seed=seed)
    while env.agents:
        observations, *rest = env.step({agent: act(observations[agent]) for agent in env.agents})
        assert all(env.observation_space(agent).contains(seen) for agent, seen in observations.items())
        yield observations, *rest


@pytest.mark.filterwarnings("error", "ignore:No agents present but not all")
@pytest.mark.parametrize("road", ["two-lane-jam", "platoon-brake", "town"])
def test_it_passes_pettingzoos_checks(road, tmp_path):
    settings = {"control.start": 1, "duration": 3}
    if road == "town":
        road, settings = town(tmp_path, 1), {"control.av_share": 0.3, "duration": 60}
    parallel_api_test(env := parallel_env(road, settings=settings), 100)
    env.close()
    parallel_seed_test(lambda: parallel_env(road, settings=settings), 10)
    assert not libsumo_is_busy()


def test_on_a_network_agents_come_and_go_and_drive_as_a_policy_would(config):
    env = parallel_env(
        network(config),
        settings=ALL_AVS | {"network.decision_interval": 1},
        log=True,
        reward=lambda real, asked: real.speeds[-1] + asked[0],
    )
    steps = list(episode(env, 4, lambda seen: 0.5 * (15 - seen[0])))
    arrivals = [infos[agent]["sumo_id"] for *_, ended, _, infos in steps for agent in ended if ended[agent]]
    assert arrivals == [f"{group}.{place}" for group in ("early", "late") for place in range(3)]
    assert len(steps) < 140 < env.result.record["network"]["end"] - 100, "the time without AVs is skipped"
    assert (env.result.status, env.result.metrics["arrived"], libsumo_is_busy()) == ("complete", 6, False)
    (before, *_), (seen, rewards, _, _, infos) = steps[9:11]
    log = env.result.to_pandas().set_index(["time", "sumo_id"]).loc[infos["av_1"]["time"]]
    assert seen["av_1"] == pytest.approx([*log.loc[["early.1", "early.0"], "speed"], log.loc["early.1", "gap"]])
    assert seen["av_0"][2] == 1000
    assert rewards["av_0"] == pytest.approx(seen["av_0"][0] + 0.5 * (15 - before["av_0"][0]))
    assert seen["av_0"][0] == pytest.approx(15, abs=0.05)


def test_on_a_free_road_standing_earns_less_than_driving(config):
    env = parallel_env(config, settings={"control.avs": ["early.0"], "duration": 25})
    driving, standing = (list(episode(env, 0, lambda _seen, wish=wish: wish)) for wish in (0.5, -2.0))
    assert (standing[-1][3], standing[-1][0]["av_0"][0]) == ({"av_0": True}, 0)
    assert standing[-1][1]["av_0"] < 5 * driving[-1][1]["av_0"] < 0


def test_misuse_is_named(config, caplog, monkeypatch):
    for scenario in (config, network(config)):
        with pytest.raises(InputError, match=r"needs a ring or a platoon.*parallel_env"):
            gymnasium.make(NAME, scenario=scenario)
    with pytest.raises(InputError, match="no AV is on the road"):
        parallel_env(config, settings={"control.av_share": 0.0}).reset()
    env = parallel_env(config, settings=ALL_AVS | {"duration": 20}, max_agents=2)
    assert set(list(episode(env, 0, lambda _seen: 0.0))[-1][0]) == {"av_0", "av_1"}
    assert "max_agents = 2" in caplog.text
    env.reset()
    with pytest.raises(InputError, match="av_0 has none"):
        env.step({})
    env.close()
    monkeypatch.delitem(sys.modules, "bridge.gym.parallel")
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ModuleNotFoundError, match=r"needs pettingzoo.*rl extra"):
        _ = bridge.gym.parallel_env


def test_a_platoons_agents_share_the_single_environments_episode():
    options = {"scenario": "platoon-brake", "engine": "reference", "settings": {"duration": 2}}
    observations, steps = play(make(**options), 1, [[-1.0, 0.5]] * 40)
    env = parallel_env(**options)
    env.reset(seed=1)
    for observed, (_, reward, *_) in zip(observations[1:], steps, strict=True):
        seen, rewards, *_ = env.step({"av_1": 0.5, "av_0": [-1.0]})
        assert ([*seen["av_0"], *seen["av_1"]], rewards["av_1"]) == (observed.tolist(), reward)
    assert not env.agents


def test_a_platoons_reward_is_the_cost_for_which_h2_is_designed():
    """Near the equilibrium, and with the AVs' pace held at the speed about which the chain is linearised."""
    settings = {"platoon.leader": [[0, 15], [2, 14.9], [4, 15], [40, 15]], "control.target_speed": 15}
    scenario = load("platoon-brake", settings)
    result, _, observations, steps = replayed(scenario, "reference", observation="ring")
    model = linearise(scenario)
    errors = np.nan_to_num(observations - model.equilibrium, neginf=0.0)
    errors[:, 0] = 0
    effort = scenario.control.weights.input * result.metrics["control_energy"]
    assert -sum(step[1] for step in steps) == pytest.approx(0.05 * np.sum(errors @ model.Q * errors) + effort, rel=0.01)
    assert (observations[:, 0] == 0).all()
    assert observations[:, 1::2] == pytest.approx(column(result, "speed"))


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {"observation": "ring"}),
        ({"control.start": 1.5, "control.delay": 0.2, "drivers.noise": 0.1}, {"reward": own_reward}),
        ({"drivers.model": "helly"}, {"reward": "speed"}),
    ],
)
def test_on_a_platoon_each_vector_environment_follows_its_own_leader(changes, options):
    platoon = {"platoon.vehicles": 6, "platoon.leader": [[0, 15], [1, 15], [3, 5], [5, 9]], "control.avs": [2, 5]}
    settings = platoon | changes | {"step": 0.1, "control.safety": "emergency-brake", "limits.accel_max": 30}
    native, sync = (
        gymnasium.make_vec(NAME, 3, mode, scenario="paper-ring", engine="reference", settings=settings, **options)
        for mode in (None, "sync")
    )
    assert not isinstance(native, gymnasium.vector.SyncVectorEnv)
    assert native.reset(seed=5)[0] == pytest.approx(sync.reset(seed=5)[0], abs=1e-9)
    random, clocks = np.random.default_rng(0), set()
    for _ in range(90):
        actions = random.normal(size=(3, 2)) + np.array([[30], [-1], [0]])
        ours, theirs = native.step(actions), sync.step(actions)
        for own, expected in zip(ours[:4], theirs[:4], strict=True):
            assert own == pytest.approx(expected, abs=1e-8)
        assert np.isfinite(ours[0]).all() and np.isfinite(ours[1]).all()
        clocks.add(len(set(ours[4]["time"])))
    assert max(clocks) > 1, "a collision has set the environments' clocks apart"
