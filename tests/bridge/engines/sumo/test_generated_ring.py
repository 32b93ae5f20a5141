"""The engines on generated rings, against theory and against SUMO's own output."""

from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.linalg import expm

from bridge import RunError, run
from bridge.design import make_design
from bridge.engines.selection import open_engine
from bridge.engines.sumo import session
from bridge.engines.sumo.probe import measure_drivers
from controller.arrays import interleave
from sumo_scenarios import load
from sumo_scenarios.generated import sumo_files
from tests.support import column


def test_the_reference_converges_to_the_matrix_exponential_at_first_order():
    errors = []
    for step in (0.02, 0.01, 0.005):
        scenario = load(
            "paper-ring", {"step": step, "duration": 5, "initial": {"position_jitter": 1e-3, "speed_jitter": 1e-3}}
        )
        design, result = make_design(scenario), run(scenario, "reference")
        first, last = (
            interleave(column(result, "gap")[row] - 20, column(result, "speed")[row] - 15) for row in (0, -1)
        )
        ring = design.lane.linear(15)
        exact = expm(5 * (ring.a - ring.b @ design.lane.synthesis.applied)) @ first
        errors.append(np.linalg.norm(last - exact) / np.linalg.norm(exact))
    assert errors[-1] < 0.01
    assert np.divide(errors[:-1], errors[1:]) == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("engine", ["libsumo", "traci"])
def test_the_log_equals_sumos_own_fcd_output(engine, tmp_path, monkeypatch):
    monkeypatch.setitem(sumo_files.RING_OPTIONS, "fcd-output", str(tmp_path / "fcd.xml"))
    monkeypatch.setitem(sumo_files.RING_OPTIONS, "precision", "8")
    table = run(load("paper-ring", {"step": 0.025, "duration": 10}), engine).to_pandas()
    rows = sorted(
        (
            float(moment.get("time")),
            int(each.get("id")[3:]),
            125 * int(each.get("lane")[3]) + float(each.get("pos")),
            float(each.get("speed")),
        )
        for moment in ElementTree.parse(tmp_path / "fcd.xml").iter("timestep")
        for each in moment
    )
    np.testing.assert_allclose(table[["time", "vehicle", "position", "speed"]], rows, atol=1e-7, rtol=0)


@pytest.mark.parametrize("step", [0.01, 0.1, 1])
def test_realised_equals_commanded(step):
    changes = {"step": step, "duration": 4, "ring.mean_gap": 25, "initial": {"position_jitter": 0, "speed_jitter": 0}}
    result = run(load("paper-ring", changes), "libsumo", policy=lambda ring: -0.3 * ring.time)
    assert column(result, "accel")[:-1, 0] == pytest.approx(-0.3 * column(result, "time")[:-1, 0], abs=1e-10)


def test_position_is_continuous_over_many_laps_and_nobody_leaves():
    result = run(load("paper-ring", {"ring.vehicles": 3, "duration": 400}), "libsumo")
    moved = np.diff(column(result, "position"), axis=0) % 75
    np.testing.assert_allclose(moved, 0.1 * column(result, "speed")[1:], atol=1e-9)
    assert moved.sum(axis=0).min() > 50 * 75


def test_standing_long_and_close_is_no_collision_and_no_teleport():
    changes = {"control.policy": "none", "ring.mean_gap": 0.3, "initial": {"position_jitter": 0, "speed_jitter": 0}}
    result = run(load("paper-ring", changes | {"step": 1, "duration": 700}), "libsumo")
    assert result.status == "complete"
    assert np.ptp(column(result, "position"), axis=0).max() == 0


def test_sixteen_at_once_equal_the_serial_results():
    scenarios = [load("paper-ring", {"duration": 3, "seed": seed}) for seed in range(16)]
    with ThreadPoolExecutor(16) as pool:
        parallel = list(pool.map(lambda scenario: run(scenario, "traci").metrics, scenarios))
    assert parallel == [run(scenario, "libsumo").metrics for scenario in scenarios]


def test_a_second_libsumo_simulation_is_refused_and_leaves_the_first_alone():
    design = make_design(load("paper-ring"))
    with open_engine("libsumo", design.scenario, design.road, design.avs) as engine:
        with pytest.raises(RunError, match="one simulation per process"):
            run(design.scenario, "libsumo")
        assert len(engine.read()[1]) == 20


@pytest.mark.parametrize("engine", ["libsumo", "traci"])
def test_a_rejected_start_shows_sumos_message_and_the_next_run_works(engine, monkeypatch, capfd):
    scenario = load("paper-ring", {"duration": 1})
    with monkeypatch.context() as patch:
        patch.setitem(sumo_files.RING_OPTIONS, "explode", "true")
        failed = run(scenario, engine)
    assert failed.status == "failed"
    assert "explode" in failed.message + capfd.readouterr().err
    assert run(scenario, engine).status == "complete"


def test_asking_sumo_gives_the_analytic_idm(tmp_path):
    design = make_design(load("idm-jam", {"drivers.headway": np.tile([1.0, 1.4], 11)}))
    with session.socket_session(sumo_files.write_ring(design.scenario, design.road, design.avs, tmp_path)) as api:
        api.simulationStep()
        measured = measure_drivers(api, design.road, "IDM")
    np.testing.assert_allclose(measured.equilibrium_gaps(5), design.road.drivers.equilibrium_gaps(5), rtol=1e-5)
    np.testing.assert_allclose(measured.coefficients(5), design.road.drivers.coefficients(5), rtol=2e-3)
