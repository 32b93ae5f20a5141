"""What a commanded vehicle must slow for, since SUMO no longer checks anything for it."""

from bisect import bisect_right
from collections.abc import Iterator

from bridge.engines.sumo.link import Api
from bridge.engines.sumo.user.fleet import VISIBILITY, own_top_speed
from controller.safety import approach_speed, safe_speed
from controller.theory.linear import Sampling
from sumo_scenarios.user.network import edge_of
from sumo_scenarios.user.tracks import YIELDING, Piece, Track

_SHORT_OF_MARK = 0.02  # m; SUMO counts a stop as reached within 0.1 m, and as missed beyond it


class LookAhead:
    """Limits, signs, scheduled stops, junctions at which to give way, and cars that are partly in the lane."""

    def __init__(self, api: Api, sampling: Sampling, accel_limits: tuple[float, float]) -> None:
        self._api, self._sampling = api, sampling
        self._hardest, self._most_gain = -accel_limits[0], accel_limits[1] * sampling.step

    def speed_limit(self, car: str, track: Track, position: float, speed: float, leader: str) -> float:
        """m/s for the next step, at ``position`` (m along the track). ``leader`` is the safety layer's to mind."""
        vehicle, step = self._api.vehicle, self._sampling.step
        if vehicle.isStopped(car):
            return 0.0
        braking, fastest = min(vehicle.getDecel(car), self._hardest), speed + self._most_gain
        reach = 2 * fastest * step + fastest**2 / (2 * braking)
        carried = speed * step / 2 if self._sampling.ballistic else 0.0  # the old speed still acts for half a step
        limit = vehicle.getAllowedSpeed(car)
        stops = list(self._stops(car))
        for distance, final in (*self._places(car, track, position, reach), *stops):
            limit = min(limit, approach_speed(distance - carried, final, braking, step))
        for distance, final in stops:
            if distance < reach and not final:  # SUMO halts a car outright at the moment its own driver would stand
                limit = min(limit, vehicle.getStopSpeed(car, speed, distance + _SHORT_OF_MARK))
        other, gap = vehicle.getLeader(car, reach) or ("", 0.0)
        if other not in ("", car, leader):
            gap += vehicle.getMinGap(car) - carried
            their_braking = max(vehicle.getEmergencyDecel(other), self._hardest)
            limit = min(limit, safe_speed(gap, vehicle.getSpeed(other), self._hardest, their_braking, step))
        return float(limit)

    def _places(self, car: str, track: Track, position: float, reach: float) -> Iterator[tuple[float, float]]:
        """The distance (m) to each place within ``reach``, and the speed (m/s) allowed there."""
        pieces, position = track.pieces, position % track.length
        here = max(bisect_right(pieces, position, key=lambda piece: piece.start) - 1, 0)
        distance = pieces[here].start + pieces[here].length - position
        if distance > reach or not track.closed:
            return
        factor, fastest = self._api.vehicle.getSpeedFactor(car), own_top_speed(self._api, car)
        while distance <= reach:
            piece, here = pieces[here], (here + 1) % len(pieces)
            if piece.exit and piece.exit.state in YIELDING and not self._may_pass(car, piece, distance):
                yield distance - _SHORT_OF_MARK, 0.0
            yield distance, min(self._api.lane.getMaxSpeed(pieces[here].lane) * factor, fastest)
            distance += pieces[here].length

    def _may_pass(self, car: str, piece: Piece, distance: float) -> bool:
        assert piece.exit
        if distance > VISIBILITY and piece.exit.state != "Z":
            return False
        return all(is_open for to, _, is_open, *_ in self._api.vehicle.getNextLinks(car)[:1] if to == piece.exit.to)

    def _stops(self, car: str) -> Iterator[tuple[float, float]]:
        vehicle = self._api.vehicle
        for stop in vehicle.getStops(car, 1):
            passing_speed = float(vehicle.getStopParameter(car, 0, "speed") or 0)
            mark = stop.startPos if passing_speed else stop.endPos - _SHORT_OF_MARK
            distance = vehicle.getDrivingDistance(car, edge_of(stop.lane), max(mark, 0.0))
            if distance >= 0 and not (passing_speed and distance == 0):
                yield distance, passing_speed
