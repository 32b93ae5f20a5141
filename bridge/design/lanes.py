"""A road is lanes, and a lane is a ring: one design for each, made again whenever its members change."""

from collections import OrderedDict
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bridge.design.choices import aiming_for, complete
from bridge.design.notices import notices_for, on_road
from bridge.design.road_design import Design, LaneDesign
from controller import InputError
from controller.theory.equilibrium import filling_speed
from sumo_scenarios import Scenario, checks
from sumo_scenarios.lineup import Lane
from sumo_scenarios.road import Road, assumed_drivers, av_indices

CACHED_DESIGNS = 128
_CACHED_GAIN_ENTRIES = 2_000_000  # bounds the cache on large rings, whose designs hold square matrices
_NEARLY = 0.95  # of the bound on reachable speeds, or of the drivers' top speed


def design_for(scenario: Scenario, road: Road) -> Design:
    """Raises InputError where the scenario asks for something that cannot be designed."""
    if road.obstacle and scenario.control.policy != "none":
        raise InputError(f'ring.sumocfg: {road.obstacle}, or set control.policy to "none"')
    checks.check_vehicles(scenario, road)
    model = assumed_drivers(scenario, road.vehicles) or road.drivers
    whole = Design(scenario, road, av_indices(scenario, road), model)
    whole = replace(whole, notices=(*road.notices, *on_road(whole)))
    if road.is_plain:
        return _reviewed(complete(whole))
    lanes = tuple(draft._replace(design=_reviewed(complete(draft.design))) for draft in _drafts(whole, road))
    notices = [f"Lane {lane.number}: {notice}" for lane in lanes for notice in lane.design.notices]
    return replace(whole, lanes=lanes, notices=(*whole.notices, *notices))


class Redesigner:
    """Designs for the lanes of a road as it changes. It never raises: a lane that has no design gets no target."""

    def __init__(self, first: Design) -> None:
        self._first = first
        self._cache: OrderedDict[Hashable, Design] = OrderedDict()

    def __call__(self, road: Road) -> tuple[LaneDesign, ...]:
        return tuple(draft._replace(design=self._looked_up(draft.design)) for draft in _drafts(self._first, road))

    def _looked_up(self, draft: Design) -> Design:
        try:
            key = _likeness(draft)
        except InputError:  # drivers that nothing is known of
            return _attempt(draft)
        design = self._cache[key] = self._cache.pop(key) if key in self._cache else _attempt(draft)
        while len(self._cache) > np.clip(_CACHED_GAIN_ENTRIES // draft.road.vehicles**2, 4, CACHED_DESIGNS):
            self._cache.popitem(last=False)
        return design


def _reviewed(design: Design) -> Design:
    """Only the first designs are: finding margins takes far longer than a step."""
    return replace(design, notices=(*design.notices, *notices_for(design)))


def _drafts(first: Design, road: Road) -> list[LaneDesign]:
    return [_draft(first, road, lane) for lane in road.lineup.lanes if lane.closed and len(lane.order)]


def _draft(first: Design, road: Road, lane: Lane) -> LaneDesign:
    """The lane's ring begins with its first AV, so that its design does not depend on who else is numbered how."""
    places = np.full(road.vehicles + 1, -1)  # the spare entry serves the index -1, of an AV that has left
    places[lane.order] = np.arange(len(lane.order))
    avs = places[road.lineup.indices_of(first.avs + 1)]
    ranks = np.flatnonzero(avs >= 0)
    start = avs[ranks[0]] if len(ranks) else 0
    order = np.concatenate([lane.order[start:], lane.order[:start]])
    own = road.lane(lane._replace(order=order))
    model = own.drivers
    if first.model is not first.road.drivers:
        model = first.model.select(road.lineup.like_first(first.road.vehicles)[order])
    design = Design(first.scenario, own, (avs[ranks] - start) % len(order), model, av_ranks=ranks)
    return LaneDesign(lane.number, order, design)


def _attempt(draft: Design) -> Design:
    """Where the usual design fails, a target just within reach keeps an explicit target or a user's policy going."""
    try:
        return complete(draft)
    except InputError as error:
        cause = str(error).partition(". ")[0]
    control = draft.scenario.control
    if control.target_speed is not None or control.policy == "custom":
        with suppress(InputError):
            speed = min(_reachable(draft), control.target_speed or np.inf)
            return replace(aiming_for(speed, draft), notices=(f"The target gave way to {speed:.3g} m/s ({cause})",))
    return replace(draft, notices=(f"The AV drove as its own type would, for want of a design ({cause})",))


def _reachable(draft: Design) -> float:
    return min(filling_speed(draft.model, draft.road.free_length), _NEARLY * draft.max_speed)


def _likeness(draft: Design) -> Hashable:
    """Equal for two lanes with the same room, limits and AVs' places, whose drivers respond alike."""
    road, model = draft.road, draft.model
    speed = model.top_speed / 2
    arrays = (draft.avs, draft.av_ranks, road.braking, road.speed_caps, road.lowest_limits)
    responses = (model.equilibrium_gaps(speed), *model.coefficients(speed))
    return round(road.free_length, 6), speed, road.driving, *(np.asarray(each).tobytes() for each in arrays + responses)
