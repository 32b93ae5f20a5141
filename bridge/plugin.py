"""The same control and logging inside a user's own TraCI or libsumo script."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bridge.design import design_for
from bridge.engines.sumo.installation import step_listener, sumo_errors
from bridge.engines.sumo.link import Api, SumoEngine
from bridge.engines.sumo.user_ring import Filling, LaneReader
from bridge.engines.survey import describe_ring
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

_OPEN_END = 10**7  # s
_log = logging.getLogger("ring_cosim")


class Attachment:
    """What :func:`attach` yields. Its one public attribute is ``result``, to be read after the block."""

    def __init__(self, api: Api, scenario: Scenario, policy: MakePolicy | None, folder: RunFolder) -> None:
        self._api, self._scenario, self._policy, self._folder = api, scenario, policy, folder
        self._filling = Filling(api)
        self._running: tuple[ClosedLoop, SumoEngine, Recorder] | None = None
        self._result: Result | None = None
        self._time = 0.0

    @property
    def result(self) -> Result:
        if self._result is None:
            raise RunError("there is no result before the with block ends, or if the ring never filled inside it")
        return self._result

    def _on_step(self) -> None:
        if self._result is not None:
            return
        time = self._api.simulation.getTime()
        if self._running is None:
            if not self._filling.is_done():
                return
            self._running = self._take_control()
        elif abs(time - self._time - self._scenario.step) > 1e-6:
            raise RunError(
                f"SUMO went from {self._time:g} s to {time:g} s at once. Call simulationStep() without a time"
            )
        self._time, loop = time, self._running[0]
        if not loop.tick():
            self._finish("collision" if loop.collision else "complete", loop.collision or "")
            if loop.collision:
                raise RunError(loop.collision)

    def _take_control(self) -> tuple[ClosedLoop, SumoEngine, Recorder]:
        ring = describe_ring(self._api, self._scenario, self._filling)
        design = design_for(self._scenario, ring)
        for notice in design.notices:
            _log.warning(notice)
        pilot = Pilot(design, self._policy)
        engine = SumoEngine(self._api, ring.sumo_ids, LaneReader(self._api, self._filling))
        recorder = start_recording(design, "libsumo" if _is_libsumo(self._api) else "traci", self._folder)
        return ClosedLoop(design, pilot, engine, recorder), engine, recorder

    def _finish(self, status: Status, message: str) -> None:
        if self._running is None or self._result is not None:
            return
        _, engine, recorder = self._running
        self._result = recorder.finish(status, message, open_ended=True)
        with suppress(*sumo_errors(), OSError, AttributeError):  # the script may have closed SUMO already
            engine.hand_back()
            self._filling.restore()


@contextmanager
def attach(
    traci: Any,
    avs: Sequence[int | str] | None = None,
    *,
    policy: Policy | Callable[[], Policy] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Iterator[Attachment]:
    """Control ``avs`` (SUMO ids or numbers; default: the first inserted) on every ``simulationStep()`` in the block.

    ``traci`` is the started ``traci`` or ``libsumo`` module, or a connection. ``settings`` are scenario keys, such as
    ``{"control.target_speed": 5}``; ``policy`` and ``out`` are as for :func:`run`. Control begins once all vehicles
    are on the ring, and they are handed back to SUMO on exit. A collision or a failure raises :class:`RunError`.
    """
    scenario = _scenario(traci, avs, policy is not None, settings or {})
    attachment = Attachment(
        traci,
        scenario,
        policy_maker(policy, scenario.control.parameters),
        RunFolder(None if out is None else Path(out)),
    )
    listener = traci.addStepListener(step_listener(attachment._on_step))
    try:
        if traci.vehicle.getIDCount():
            attachment._on_step()
        yield attachment
    except BaseException as error:
        status: Status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
        attachment._finish(status, str(error) or repr(error))
        raise
    finally:
        attachment._finish("complete", "")
        if attachment._running is None:
            _log.warning("Control never began: the block ended while the ring was still filling")
        with suppress(*sumo_errors(), AttributeError):
            traci.simulation.getTime()  # closing SUMO has removed the listener already
            traci.removeStepListener(listener)


def _scenario(api: Api, avs: Sequence[int | str] | None, custom: bool, settings: Mapping[str, Any]) -> Scenario:
    not_started: tuple[type[Exception], ...] = (*sumo_errors(), AttributeError)
    try:
        step, option = api.simulation.getDeltaT(), api.simulation.getOption
    except not_started as error:
        raise InputError(f"traci: no simulation is running ({error}). Start SUMO, then attach") from None
    given = overlay({"name": "attached", "drivers.model": "sumo"}, flatten(settings))
    source = option("configuration-file") or option("net-file")
    fixed = {"ring.sumocfg": str(Path(source).resolve()), "step": step, "seed": int(option("seed")) % 2**31}
    fixed |= {"duration": given.get("duration", round(min(_OPEN_END // step, checks.MAX_STEPS - 1) * step, 3))}
    if avs is not None:
        fixed |= flatten({"control.avs": [avs] if isinstance(avs, str | int) else avs})
    scenario = validate(Scenario, nest(overlay(given, fixed | ({"control.policy": "custom"} if custom else {}))))
    checks.check(scenario)
    return scenario


def _is_libsumo(api: Api) -> bool:
    return bool(getattr(api, "isLibsumo", bool)())
