"""Running many seeds of one design through the compiled kernel."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from bridge.design import Design
from bridge.loop import describe_collision
from bridge.pilot import phases
from bridge.results import metrics
from bridge.results.journal import Outcome
from controller import ramp
from controller.arrays import Floats
from controller.drivers.idm import IDM
from controller.drivers.ovm import OVM
from controller.policies.h2 import ramp_states
from controller.safety import CLEARANCE
from sumo_scenarios import Scenario
from sumo_scenarios.generated.start import initial_states, noise_generator, overlap_problem
from sumo_scenarios.timeline import Timeline

if TYPE_CHECKING:
    from bridge.engines.reference.kernel import Rules

_VEHICLE_STEPS_PER_CALL = 20_000  # bounds the noise held at once, and the time between signs of life


def covers(scenario: Scenario) -> bool:
    """Whether the kernel has all that this scenario needs."""
    drivers, control = scenario.drivers, scenario.control
    delayed = control.delay or np.any(drivers.reaction_time)
    return (
        drivers.model in ("ovm", "idm")
        and control.policy in ("h2", "none")
        and not delayed
        and not scenario.ring.sumocfg
    )


def run_seeds(design: Design, seeds: Sequence[int], heartbeat: Callable[[], None] = lambda: None) -> Iterator[Outcome]:
    from bridge.engines.reference import kernel

    scenario, ring, timeline = design.scenario, design.ring, Timeline.of(design.scenario)
    rules = _rules(design)
    for first in range(0, len(seeds), kernel.LANES):
        group = seeds[first : first + kernel.LANES]
        positions, speeds = initial_states(scenario, ring, group)
        gaps = ring.gaps_at(positions)
        totals = _simulate(design, rules, group, gaps, speeds, heartbeat)
        for start, column in zip(gaps, totals.T.tolist(), strict=False):
            if problem := overlap_problem(scenario, ring, start):
                yield Outcome("infeasible", problem)
                continue
            sums = metrics.Totals(*column[: kernel.CRASHED_VEHICLE])
            complete = sums.min_gap > 0
            measured = sums.metrics(timeline, ring, complete)
            if complete:
                yield Outcome("complete", "", measured)
            else:
                crash = describe_collision(int(column[kernel.CRASHED_VEHICLE]), timeline.time(int(sums.states) - 1))
                yield Outcome("collision", crash, measured)


def _simulate(
    design: Design, rules: "Rules", seeds: Sequence[int], gaps: Floats, speeds: Floats, heartbeat: Callable[[], None]
) -> Floats:
    from bridge.engines.reference import kernel

    vehicles, rise = design.ring.vehicles, design.ramp()
    padding = np.arange(kernel.LANES) % len(seeds)
    gaps, speeds = kernel.aligned(gaps[padding].T), kernel.aligned(speeds[padding].T)
    start = [*astuple(metrics.Totals(speed_origin=rules.target)), 0, rise.started, rise.start_speed]
    totals = np.repeat(np.array(start, dtype=float)[:, None], kernel.LANES, axis=1)
    generators = [noise_generator(seed) for seed in seeds] if rules.noise.any() else []
    space = kernel.aligned(speeds), kernel.aligned(np.zeros(kernel.SCRATCH))
    schedule, stride = phases(design), max(_VEHICLE_STEPS_PER_CALL // vehicles, 1)
    for begin, end in pairwise([*(index for index in schedule if index <= rules.last), rules.last + 1]):
        phase, is_scripted, script = schedule[begin], np.zeros(vehicles, dtype=bool), np.zeros(vehicles)
        is_scripted[list(phase.scripted)], script[list(phase.scripted)] = True, list(phase.scripted.values())
        for first in range(begin, end, stride):
            stop = min(first + stride, end)
            draws = np.zeros((stop - first if generators else 0, vehicles, kernel.LANES))
            for lane, generator in enumerate(generators):
                draws[:, :, lane] = generator.standard_normal((stop - first, vehicles))
            kernel.advance(
                rules, first, stop, bool(phase.avs), is_scripted, script, draws, gaps, speeds, totals, *space
            )
            heartbeat()
    return totals


def _rules(design: Design) -> "Rules":
    from bridge.engines.reference.kernel import Rules

    scenario, ring, timeline, rise = design.scenario, design.ring, Timeline.of(design.scenario), design.ramp()
    assert isinstance(ring.drivers, OVM | IDM)
    av_rows = np.full(ring.vehicles, -1, dtype=np.intp)
    av_rows[design.avs] = np.arange(len(design.avs))
    gain = ramp_gain = ramp_offsets = np.zeros((0, 2 * ring.vehicles))
    offsets = np.zeros(0)
    if design.synthesis and design.target:
        gain = design.synthesis.applied
        ramp_gain = design.synthesis.ramp_gain if rise.steps else gain
        offsets = gain @ design.target.state
        ramp_offsets = ramp_gain @ ramp_states(design.model, design.avs, design.target).T
    return Rules(
        step=scenario.step,
        last=timeline.last,
        control_start=timeline.control_start,
        is_idm=isinstance(ring.drivers, IDM),
        drivers=ring.drivers.rows,
        noise=design.noise_per_step,
        accel_min=scenario.limits.accel_min,
        accel_max=scenario.limits.accel_max,
        speed_cap=float(ring.speed_caps.min()),
        bounded=scenario.control.safety == "safe-speed",
        clearance=CLEARANCE,
        avs=design.avs,
        av_rows=av_rows,
        gain=np.ascontiguousarray(gain),
        offsets=offsets,
        target=design.goal,
        ramp_gain=np.ascontiguousarray(ramp_gain),
        ramp_offsets=np.ascontiguousarray(ramp_offsets),
        ramp_steps=rise.steps,
        check_steps=rise.check_steps if rise.automatic else 0,
        jam_slowest=ramp.JAM_SLOWEST,
        jam_mean=ramp.JAM_MEAN,
        lowest_start=ramp.LOWEST_START,
        tolerance=scenario.metrics.settling_tolerance,
        recovered=metrics.RECOVERED * design.goal,
        fuel=(
            metrics.IDLE_FUEL,
            metrics.FUEL_PER_ENERGY,
            metrics.FUEL_PER_ACCELERATION,
            metrics.ROLLING_DRAG,
            metrics.AIR_DRAG,
            metrics.MASS,
        ),
    )
