"""Following a script's steps, and dividing them into episodes."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Integral
from pathlib import Path
from typing import Any

from bridge.engines.sumo.installation import quiet_import, sumo_errors
from bridge.engines.sumo.link import Api
from bridge.errors import RunError
from bridge.own_policy import policy_maker
from bridge.plugin.episode import RingEpisode, log
from bridge.results.folder import RunFolder
from bridge.results.result import Result, Status
from controller import InputError, Policy
from sumo_scenarios import Scenario, checks
from sumo_scenarios.fields import validate
from sumo_scenarios.settings import flatten, nest, overlay
from sumo_scenarios.user.config import SEEDS
from sumo_scenarios.user.values import as_path, expand

_OPEN_END = 10**7  # s
_SAME_TIME = 1e-6  # s

MakeEpisode = Callable[[Callable[[], RunFolder], bool], RingEpisode]
"""(what gives its folder, whether it is the first) -> an episode of the simulation as it is now."""


class Attachment:
    """What :func:`attach` yields. Read ``result`` after the block, or ``results`` if it holds several episodes."""

    def __init__(self, api: Api, make_episode: MakeEpisode, out: Path | None) -> None:
        self._api, self._make_episode, self._out = api, make_episode, out and out.absolute()
        self._earlier: list[Result] = []
        self._episode = make_episode(self._folder, True)
        self._first_folder = RunFolder(out)  # a folder that is taken is refused before the first step
        self._time: float | None = None
        self._is_open = True

    @property
    def results(self) -> list[Result]:
        """One for each episode that has ended."""
        return [*self._earlier, *filter(None, [self._episode.result])]

    @property
    def result(self) -> Result:
        """Of the last episode."""
        if not self.results:
            raise RunError("there is no result before the with block ends, or if the ring never filled inside it")
        return self.results[-1]

    def new_episode(self) -> None:
        """End this episode, and begin another with the next step. ``load`` and ``loadState`` do so by themselves."""
        self._episode.finish("complete")
        self._earlier, self._time = self.results, None
        self._episode = self._make_episode(self._folder, False)

    def _folder(self) -> RunFolder:
        if not self._earlier:
            return self._first_folder
        return RunFolder(self._out and self._out / f"episode-{len(self._earlier) + 1}")

    def _on_step(self, target_time: float = 0.0) -> None:
        if not self._is_open:  # libsumo keeps a listener even after it is closed
            return
        now, episode = self._api.simulation.getTime(), self._episode
        if self._time is not None:
            moved, is_controlled = now - self._time, episode.is_under_control
            has_stepped, has_jumped = moved > _SAME_TIME, moved > self._api.simulation.getDeltaT() + _SAME_TIME
            is_reloaded = is_controlled and ((has_jumped and not target_time) or episode.has_new_cars(has_stepped))
            if is_reloaded or moved < -_SAME_TIME:
                self.new_episode()
            elif not has_stepped:
                return
            elif has_jumped and is_controlled:
                raise RunError(
                    f"SUMO went from {self._time:g} s to {now:g} s at once, and control needs every step. "
                    "Call simulationStep() without a time"
                )
        self._time = now
        self._episode.on_step()


@contextmanager
def attach(
    traci: Any,
    avs: Sequence[int | str] | None = None,
    *,
    policy: Policy | Callable[[], Policy] | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    extend_routes: bool = True,
    vehicles: int | None = None,
) -> Iterator[Attachment]:
    """Control ``avs`` (SUMO ids or numbers; default: the first inserted) on every ``simulationStep()`` in the block.

    ``traci`` is the started ``traci`` or ``libsumo`` module, or a connection. ``settings`` are scenario keys, such as
    ``{"control.target_speed": 5}``; ``policy`` and ``out`` are as for :func:`run`. Control begins once so many
    ``vehicles`` are on the ring, or by default once they stop coming, and they are handed back to SUMO on exit. Without
    ``extend_routes`` cars arrive where their routes end. A collision or a failure raises :class:`RunError`.
    """
    if vehicles is not None and not (isinstance(vehicles, Integral) and vehicles >= 2):
        raise InputError(f"vehicles: {vehicles!r} is no number of cars for a ring. Give a whole number from 2")
    given = flatten(settings or {}) | ({} if extend_routes else {"ring.extend_routes": False})
    if avs is not None:
        given = overlay(given, flatten({"control.avs": [avs] if isinstance(avs, str | int) else avs}))
    if policy is not None:
        given |= {"control.policy": "custom"}
    maker = policy_maker(policy, _scenario(traci, given).control.parameters)

    def make_episode(folder: Callable[[], RunFolder], is_first: bool) -> RingEpisode:
        return RingEpisode(traci, _scenario(traci, given), folder, maker, vehicles, is_first)

    attachment = Attachment(traci, make_episode, None if out is None else Path(out))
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
        attachment._episode.finish("complete")
        if not attachment.results:
            awaited = f"{vehicles} vehicles" if vehicles else "two vehicles, and all that were due,"
            log.warning(f"Control never began: the block ended before {awaited} were on the loop")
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
