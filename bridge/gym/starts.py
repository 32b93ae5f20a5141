"""Cheap resets: the compiled kernel grows the jam, and an episode takes it over where control starts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bridge.design import Design
from bridge.many_runs import route
from controller import InputError
from controller.arrays import Floats
from sumo_scenarios.timeline import Timeline

if TYPE_CHECKING:
    from bridge.many_runs.group import Memory

SEEDS = 2**31
"""A scenario's seeds are below this."""
DRAWS = 100
"""Seeds to try for an episode that was given none."""


class UnusableSeedError(InputError):
    """With this seed the vehicles overlap or collide before control starts."""

    def __init__(self, seed: int, problem: str) -> None:
        super().__init__(f"seed {seed}: no episode can begin. {problem}")


class Start(NamedTuple):
    memory: "Memory"
    past: Floats
    """[state, gaps or speeds, vehicle], oldest first and up to the present."""
    problem: str | None


def collided_early(collision: str) -> str:
    return f"Before control starts, {collision}. Choose another seed, or calmer drivers"


def grow(design: Design, seeds: Sequence[int], index: int, earlier_states: int = 0) -> list[Start]:
    """Each seed's run at the state ``index``, which is not after the start of control."""
    from bridge.many_runs.group import RunGroup

    group, past = RunGroup(design, seeds, end=index), []
    for stop in range(index - earlier_states, index + 1):
        route.drive(design, group, max(stop, 0))
        past.append(group.traffic[:2])
    collided = group.collided | (group.traffic.gaps.min(axis=1) <= 0)
    problems = [
        problem or (collided_early("two vehicles collide") if crash else None)
        for problem, crash in zip(group.start_problems, collided, strict=True)
    ]
    return list(map(Start, group.memories(), np.moveaxis(np.array(past), 2, 0), problems))


def skip_ahead(design: Design) -> tuple[Design, int, np.random.Generator | None]:
    """A design for the same run less its first steps, how many those are, and the drivers' noise from there on.

    No steps are skipped where the kernel cannot make them, or where the drivers remember them.
    """
    scenario, timeline = design.scenario, Timeline.of(design.scenario)
    skipped = timeline.control_start - design.delay_steps
    if skipped <= 0 or design.reaction_steps.any() or not route.covers(design, own_policy_is_vectorised=True):
        return design, 0, None
    ((memory, _, problem),) = grow(design, [scenario.seed], skipped)
    if problem:
        raise UnusableSeedError(scenario.seed, problem)
    events = []
    for event in scenario.events:
        first, stop = max(timeline.span(event).start, skipped), timeline.span(event).stop
        if first < stop:
            times = {"start": timeline.time(first - skipped), "duration": timeline.time(stop - first)}
            events.append(event.model_copy(update=times))
    state = {"positions": design.road.positions_at(memory.gaps).tolist(), "speeds": memory.speeds.tolist()}
    rest = {
        "duration": timeline.time(timeline.last - skipped),
        "initial": scenario.initial.model_copy(update=state),
        "control": scenario.control.model_copy(update={"start": timeline.time(design.delay_steps)}),
        "events": events,
    }
    return replace(design, scenario=scenario.model_copy(update=rest)), skipped, memory.noise
