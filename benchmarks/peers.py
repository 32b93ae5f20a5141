"""What people write without ring-cosim: the baselines. They compute no metrics and keep no log."""

import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bridge.design import Design
from bridge.engines.sumo.installation import program, quiet_import
from controller.arrays import Floats
from sumo_scenarios.generated.start import initial_state
from sumo_scenarios.generated.sumo_files import write_ring


def next_speeds(positions: Floats, speeds: Floats, gain: Floats, length: float, step: float) -> Floats:
    """One step of the paper's default ring, written straight from its equations."""
    gaps = (np.roll(positions, 1) - positions) % length - 5
    leader_speeds = np.roll(speeds, 1)
    optimal = 15 * (1 - np.cos(np.pi * (np.clip(gaps, 5, 35) - 5) / 30))
    accelerations = 0.6 * (optimal - speeds) + 0.9 * (leader_speeds - speeds)
    accelerations[0] = -gain[0] @ np.column_stack([gaps - 20, speeds - 15]).ravel()
    accelerations = np.clip(accelerations, -5, 5)
    accelerations[(speeds**2 - leader_speeds**2) / (2 * gaps) >= 5] = -5
    return np.asarray(np.maximum(speeds + accelerations * step, 0))


def numpy_loop(design: Design, steps: int) -> float:
    """s per step."""
    assert design.lane.synthesis
    (positions, speeds), step = initial_state(design.scenario, design.road), design.scenario.step
    began = time.perf_counter()
    for _ in range(steps):
        speeds = next_speeds(positions, speeds, design.lane.synthesis.applied, design.road.length, step)
        positions = positions + speeds * step
    return (time.perf_counter() - began) / steps


def usual_traci_script(design: Design, steps: int) -> float:
    """s per step, with one call per value."""
    assert design.lane.synthesis
    traci, cars = quiet_import("traci"), design.road.sumo_ids
    with TemporaryDirectory() as work:
        config = write_ring(design.scenario, design.road, design.avs, Path(work))
        port = quiet_import("sumolib").miscutils.getFreeSocketPort()
        process = subprocess.Popen(
            [program("sumo"), "-c", config, "--no-step-log", "-W", "--remote-port", str(port)],
            stdout=subprocess.DEVNULL,
        )
        time.sleep(1)
        traci.init(port, proc=process)
        traci.simulationStep()
        for car in cars:
            traci.vehicle.setSpeedMode(car, 0)
        origins, _ = initial_state(design.scenario, design.road)
        began = time.perf_counter()
        for _ in range(steps):
            positions = origins + [traci.vehicle.getDistance(car) for car in cars]
            speeds = np.array([traci.vehicle.getSpeed(car) for car in cars])
            chosen = next_speeds(
                positions, speeds, design.lane.synthesis.applied, design.road.length, design.scenario.step
            )
            for car, speed in zip(cars, chosen, strict=True):
                traci.vehicle.setSpeed(car, speed)
            traci.simulationStep()
        elapsed = time.perf_counter() - began
        traci.close()
    return elapsed / steps


def bare_libsumo_steps(design: Design, steps: int) -> float:
    """s per ``simulationStep``, with the cars held at 15 m/s unless SUMO drives them."""
    libsumo = quiet_import("libsumo")
    with TemporaryDirectory() as work:
        config = write_ring(design.scenario, design.road, design.avs, Path(work))
        libsumo.start(["sumo", "-c", str(config), "--no-step-log", "--no-warnings"])
        libsumo.simulationStep()
        for car in () if design.scenario.drivers.sumo_drives else design.road.sumo_ids:
            libsumo.vehicle.setSpeedMode(car, 0)
            libsumo.vehicle.setSpeed(car, 15)
        began = time.perf_counter()
        for _ in range(steps):
            libsumo.simulationStep()
        elapsed = time.perf_counter() - began
        libsumo.close()
    return elapsed / steps
