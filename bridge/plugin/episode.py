"""One simulation inside a script, from its filling to its result."""

import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from bridge.design import Design, design_for
from bridge.design.advice import advice
from bridge.engines.sumo.installation import sumo_errors
from bridge.engines.sumo.link import Api
from bridge.engines.sumo.user.filling import Filling
from bridge.engines.sumo.user.scripted import ScriptedRoad
from bridge.errors import RunError
from bridge.loop import ClosedLoop
from bridge.own_policy import MakePolicy
from bridge.pilot import Pilot
from bridge.results.folder import RunFolder
from bridge.results.recorder import Recorder
from bridge.results.result import Result, Status
from bridge.runner import start_recording
from sumo_scenarios import Scenario

_NEVER_ENDS = (
    "Routes that end on the loop are extended, so those cars never arrive, and a loop on getMinExpectedNumber() > 0 "
    "never ends. Step for a set time, or pass extend_routes=False to attach"
)
log = logging.getLogger("ring_cosim")


class _Running(NamedTuple):
    design: Design
    loop: ClosedLoop
    engine: ScriptedRoad
    recorder: Recorder


class RingEpisode:
    """Its public members are all that an attachment knows of the kind of road."""

    def __init__(
        self,
        api: Api,
        scenario: Scenario,
        folder: Callable[[], RunFolder],
        policy: MakePolicy | None,
        vehicles: int | None,
        is_first: bool,
    ) -> None:
        """Control begins with so many ``vehicles`` on the loop, or else once they stop coming."""
        self._api, self._scenario, self._folder, self._policy = api, scenario, folder, policy
        self._filling = Filling(api, scenario, is_scripted=True, expected=vehicles)
        self._running: _Running | None = None
        self._told = set() if is_first and scenario.ring.extend_routes else {_NEVER_ENDS}
        self.result: Result | None = None

    @property
    def is_under_control(self) -> bool:
        return self._running is not None and self.result is None

    def has_new_cars(self, has_stepped: bool) -> bool:
        """Whether SUMO has replaced the cars under control."""
        return self._running is not None and self._running.engine.has_new_cars(has_stepped)

    def on_step(self) -> None:
        if self.result is not None:
            return
        if self._running is None:
            is_filled = self._filling.is_done()
            self._tell([_NEVER_ENDS] if self._filling.has_circuit else [])
            if not is_filled:
                return
            self._running = self._take_control()
        loop = self._running.loop
        goes_on = loop.tick()
        self._tell(loop.notices)
        if not goes_on:
            self.finish("collision" if loop.collision else "complete", loop.collision or "")
            if loop.collision:
                raise RunError(loop.collision)

    def finish(self, status: Status, message: str = "") -> None:
        """Hand the cars back, and set ``result`` if control had begun."""
        if self._running is None or self.result is not None:
            return
        design, _, engine, recorder = self._running
        self.result = recorder.finish(status, message, open_ended=True, advise=partial(advice, design))
        self._tell(self.result.record["notices"])
        with suppress(*sumo_errors(), OSError, AttributeError):  # the script may have closed SUMO already
            engine.hand_back()
            self._filling.restore()

    def _take_control(self) -> _Running:
        engine = ScriptedRoad(self._api, self._scenario, self._filling)
        design = design_for(self._scenario, engine.road)
        self._tell(design.notices)
        pilot, name = Pilot(design, self._policy), "libsumo" if getattr(self._api, "isLibsumo", bool)() else "traci"
        recorder = start_recording(design, name, self._folder())
        return _Running(design, ClosedLoop(design, pilot, engine, recorder), engine, recorder)

    def _tell(self, notices: Iterable[str]) -> None:
        for notice in notices:
            if notice not in self._told:
                self._told.add(notice)
                log.warning(notice)
