"""A design in the terms of the compiled kernel."""

import numpy as np

from bridge.design import Design
from bridge.engines.reference import kernel
from bridge.engines.reference.simulator import STANDSTILL
from bridge.pilot import phases
from bridge.results import metrics
from controller.drivers.idm import IDM
from controller.drivers.model import DriverLaw
from controller.drivers.ovm import OVM
from controller.policies.h2 import ramp_states
from controller.ramp import LOWEST_START
from controller.safety import CLEARANCE
from sumo_scenarios.timeline import Timeline

_KNOWN_LAWS = {OVM: kernel.OVM, IDM: kernel.IDM}


def rules_of(design: Design, with_gain: bool) -> kernel.Rules:
    """``with_gain``, the kernel drives the AVs by the design's gain; otherwise they wait for orders."""
    scenario, road, timeline, rise = design.scenario, design.road, Timeline.of(design.scenario), design.ramp()
    assert isinstance(road.drivers, DriverLaw)
    av_rows = np.full(road.vehicles, -1, dtype=np.intp)
    av_rows[design.avs] = np.arange(len(design.avs))
    takes_orders = np.zeros(road.vehicles, dtype=bool)
    takes_orders[design.avs] = not with_gain
    takes_orders[[vehicle for phase in phases(design).values() for vehicle in phase.scripted]] = True
    gain = ramp_gain = ramp_offsets = np.zeros((0, 2 * road.vehicles))
    offsets = np.zeros(0)
    if with_gain and design.synthesis and design.target:
        gain = design.synthesis.applied
        ramp_gain = design.synthesis.ramp_gain if rise.steps else gain
        offsets = gain @ design.target.state
        ramp_offsets = ramp_gain @ ramp_states(design.model, design.avs, design.target).T
    return kernel.Rules(
        step=scenario.step,
        last=timeline.last,
        control_start=timeline.control_start,
        law=_KNOWN_LAWS.get(type(road.drivers), kernel.GIVEN),
        drivers=road.drivers.rows,
        noise=design.noise_per_step,
        reaction_steps=design.reaction_steps,
        sumo_drives=scenario.drivers.sumo_drives,
        standstill=STANDSTILL * scenario.step,
        takes_orders=takes_orders,
        accel_min=scenario.limits.accel_min,
        accel_max=scenario.limits.accel_max,
        speed_cap=float(road.speed_caps.min()),
        bounded=scenario.control.safety == "safe-speed",
        clearance=CLEARANCE,
        avs=np.array(design.avs),
        av_rows=av_rows,
        gain=np.array(gain, order="C"),
        offsets=offsets,
        target=design.goal,
        ramp_gain=np.array(ramp_gain, order="C"),
        ramp_offsets=np.array(ramp_offsets, order="C"),
        ramp_steps=rise.steps,
        lowest_start=LOWEST_START,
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
