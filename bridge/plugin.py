"""The same control and logging inside a user's own TraCI or libsumo script."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bridge.design import Design, design_for
from bridge.design.advice import advice
from bridge.engines.sumo.installation import quiet_import, sumo_errors
from bridge.engines.sumo.link import Api
from bridge.engines.sumo.user.filling import Filling
from bridge.engines.sumo.user.road import UserRoad
from bridge.errors import RunError
from bridge.loop import ClosedLoop
from bridge.own_policy import MakePolicy, policy_maker
from bridge.pilot import Pilot
from bridge.results.folder import RunFolder
from bridge.results.recorder import Recorder
from bridge.results.result import Result, Status
from bridge.runner import start_recording
from controller import InputError, Policy
from sumo_scenarios import Scenario, checks
from sumo_scenarios.fields import validate
from sumo_scenarios.settings import flatten, nest, overlay
from sumo_scenarios.user.config import SEEDS
from sumo_scenarios.user.values import as_path, expand

_OPEN_END = 10**7  # s
_SAME_TIME = 1e-6  # s
_NEVER_ENDS = (
    "Routes that end on the loop are extended, so those cars never arrive, and a loop on getMinExpectedNumber() > 0 "
    "never ends. Step for a set time, or pass extend_routes=False to attach"
)
_log = logging.getLogger("ring_cosim")


class _Running(NamedTuple):
    design: Design
    loop: ClosedLoop
    engine: UserRoad
    recorder: Recorder


class _Episode:
    """One simulation, from its filling to its result."""

    def __init__(self, api: Api, scenario: Scenario, policy: MakePolicy | None, out: Path | None) -> None:
        self._api, self.scenario, self._policy, self._out = api, scenario, policy, out
        self.filling = Filling(api, scenario, is_scripted=True)
        self.folder: RunFolder | None = None
        self.running: _Running | None = None
        self.result: Result | None = None
        self._notices: set[str] = set()

    def on_step(self) -> None:
        if self.result is not None:
            return
        if self.running is None:
            if not self.filling.is_done():
                return
            self.running = self._take_control()
        loop = self.running.loop
        goes_on = loop.tick()
        self._tell(loop.notices)
        if not goes_on:
            self.finish("collision" if loop.collision else "complete", loop.collision or "")
            if loop.collision:
                raise RunError(loop.collision)

    def finish(self, status: Status, message: str, is_same_simulation: bool = True) -> None:
        if self.running is None or self.result is not None:
            return
        self.result = self.running.recorder.finish(
            status, message, open_ended=True, advise=partial(advice, self.running.design)
        )
        self._tell(self.result.record["notices"])
        if is_same_simulation:
            with suppress(*sumo_errors(), OSError, AttributeError):  # the script may have closed SUMO already
                self.running.engine.hand_back()
                self.filling.restore()

    def _take_control(self) -> _Running:
        engine = UserRoad(self._api, self.scenario, self.filling)
        design = design_for(self.scenario, engine.road)
        self._tell(design.notices)
        pilot, name = Pilot(design, self._policy), "libsumo" if _is_libsumo(self._api) else "traci"
        recorder = start_recording(design, name, self.folder or RunFolder(self._out))
        return _Running(design, ClosedLoop(design, pilot, engine, recorder), engine, recorder)

    def _tell(self, notices: Sequence[str]) -> None:
        for notice in notices:
            if notice not in self._notices:
                self._notices.add(notice)
                _log.warning(notice)


class Attachment:
    """What :func:`attach` yields. Read ``result`` after the block, or ``results`` if the script reloads SUMO in it."""

    def __init__(self, api: Api, scenario: Callable[[], Scenario], policy: MakePolicy | None, out: Path | None) -> None:
        self._api, self._scenario, self._policy = api, scenario, policy
        self._episode = _Episode(api, scenario(), policy, out)
        self._episode.folder = RunFolder(out)  # a folder that is taken is refused before the first step
        self._out = out and out.absolute()
        self._earlier: list[Result] = []
        self._time: float | None = None
        self._is_open = True
        self._must_warn = self._episode.scenario.ring.extend_routes

    @property
    def results(self) -> list[Result]:
        """One for each episode that has ended: ``load`` and ``loadState`` begin a new one."""
        return [*self._earlier, *filter(None, [self._episode.result])]

    @property
    def result(self) -> Result:
        """Of the last episode."""
        if not self.results:
            raise RunError("there is no result before the with block ends, or if the ring never filled inside it")
        return self.results[-1]

    def _on_step(self, target_time: float = 0.0) -> None:
        if not self._is_open:  # libsumo keeps a listener even after it is closed
            return
        earlier, self._time = self._time, self._api.simulation.getTime()
        episode = self._episode
        if earlier is not None:
            moved, running = self._time - earlier, episode.running if episode.result is None else None
            has_jumped = moved > episode.scenario.step + _SAME_TIME
            if moved < -_SAME_TIME or (
                running and ((has_jumped and not target_time) or running.engine.has_lost_command())
            ):
                self._begin_episode()
            elif moved < _SAME_TIME:
                return
            elif has_jumped and running:
                raise RunError(
                    f"SUMO went from {earlier:g} s to {self._time:g} s at once, and control needs every step. "
                    "Call simulationStep() without a time"
                )
        self._episode.on_step()
        if self._must_warn and self._episode.filling.has_loop:
            self._must_warn = False
            _log.warning(_NEVER_ENDS)

    def _begin_episode(self) -> None:
        self._episode.finish("complete", "", is_same_simulation=False)
        self._earlier = self.results
        out = self._out and (self._out / f"episode-{len(self._earlier) + 1}" if self._earlier else self._out)
        self._episode = _Episode(self._api, self._scenario(), self._policy, out)


@contextmanager
def attach(
    traci: Any,
    avs: Sequence[int | str] | None = None,
    *,
    policy: Policy | Callable[[], Policy] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    extend_routes: bool = True,
) -> Iterator[Attachment]:
    """Control ``avs`` (SUMO ids or numbers; default: the first inserted) on every ``simulationStep()`` in the block.

    ``traci`` is the started ``traci`` or ``libsumo`` module, or a connection. ``settings`` are scenario keys, such as
    ``{"control.target_speed": 5}``; ``policy`` and ``out`` are as for :func:`run`. Control begins once the vehicles
    are on the ring, and they are handed back to SUMO on exit. Without ``extend_routes`` cars arrive where their routes
    end. A collision or a failure raises :class:`RunError`.
    """
    given = flatten(settings or {}) | ({} if extend_routes else {"ring.extend_routes": False})
    if avs is not None:
        given = overlay(given, flatten({"control.avs": [avs] if isinstance(avs, str | int) else avs}))
    if policy is not None:
        given |= {"control.policy": "custom"}
    maker = policy_maker(policy, _scenario(traci, given).control.parameters)
    attachment = Attachment(traci, lambda: _scenario(traci, given), maker, None if out is None else Path(out))
    listener = traci.addStepListener(_step_listener(attachment._on_step))
    try:
        if traci.vehicle.getIDCount():
            attachment._on_step()
        yield attachment
    except BaseException as error:
        status: Status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        attachment._episode.finish(status, str(error) or repr(error))
        raise
    finally:
        attachment._is_open = False
        attachment._episode.finish("complete", "")
        if not attachment.results:
            _log.warning(
                "Control never began: the block ended before two vehicles, and all that were due, were on the loop"
            )
        with suppress(*sumo_errors(), AttributeError):
            traci.simulation.getTime()  # closing SUMO has removed the listener already
            traci.removeStepListener(listener)


def _scenario(api: Api, settings: Mapping[str, Any]) -> Scenario:
    not_started: tuple[type[Exception], ...] = (*sumo_errors(), AttributeError)
    try:
        step, option = api.simulation.getDeltaT(), api.simulation.getOption
    except not_started as error:
        raise InputError(f"traci: no simulation is running ({error}). Start SUMO, then attach") from None
    given = overlay({"name": "attached", "drivers.model": "sumo"}, dict(settings))
    source = as_path(expand(option("configuration-file") or option("net-file")), Path.cwd())  # only for the record
    fixed = {"ring.sumocfg": str(source.resolve()), "step": step, "seed": int(expand(option("seed"))) % SEEDS}
    fixed |= {"duration": given.get("duration", round(min(_OPEN_END // step, checks.MAX_STEPS - 1) * step, 3))}
    scenario = validate(Scenario, nest(overlay(given, fixed)))
    checks.check(scenario)
    return scenario


def _step_listener(on_step: Callable[[float], None]) -> object:
    def step(_self: object, target_time: float = 0.0) -> bool:
        on_step(target_time)
        return True

    return type("RingListener", (quiet_import("traci.step").StepListener,), {"step": step})()


def _is_libsumo(api: Api) -> bool:
    return bool(getattr(api, "isLibsumo", bool)())
