"""A network inside a script, whose simulation stays its own."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from bridge.engines.sumo.installation import sumo_errors
from bridge.engines.sumo.link import Api
from bridge.network.pilot import NetworkPilot
from bridge.network.recorder import NetworkRecorder
from bridge.own_policy import MakePolicy
from bridge.plugin.speed_commands import SpeedCommands
from bridge.results.ending import with_last_record
from bridge.results.folder import LANES, VEHICLES, RunFolder, require_room
from bridge.results.result import Result, Status
from sumo_scenarios import Scenario
from sumo_scenarios.timeline import Timeline


class NetworkEpisode:
    """Begins with the state that SUMO is in."""

    def __init__(
        self,
        api: Api,
        engine: str,
        scenario: Scenario,
        folder: RunFolder,
        policy: MakePolicy | None,
        commands: SpeedCommands,
        notices: Sequence[str],
    ) -> None:
        require_room(folder.path, (VEHICLES, LANES))
        if policy:
            policy()  # an instance is handed out first and then copied, so left aside it stays as it was given
        self._pilot = _DeferringPilot(api, scenario, policy, commands)
        self._folder, self._timeline = folder, Timeline.of(scenario)
        self._recorder = NetworkRecorder(scenario, engine, notices, folder)
        self.result: Result | None = None

    @property
    def is_under_control(self) -> bool:
        return self.result is None

    @property
    def notices(self) -> list[str]:
        return self._recorder.notices

    def has_new_cars(self, _has_stepped: bool) -> bool:
        """Vehicles come and go here anyway."""
        return False

    def on_step(self) -> None:
        pilot = self._pilot
        if pilot.index + 1 == self._timeline.last:
            self.finish("complete")
        if self.result is None:
            pilot.sense()
            if pilot.index == 0:
                self._recorder.begin(pilot)
            pilot.act()
            self._recorder.add()

    def finish(self, status: Status, message: str = "") -> None:
        """Hand the AVs back, and set ``result``."""
        if self.result is not None:
            return
        record = self._recorder.finish(status, message).record
        record["scenario"]["duration"] = self._timeline.time(max(self._pilot.index + 1, 1))
        self.result = with_last_record(record, self._folder)
        with suppress(*sumo_errors(), OSError, AttributeError):  # the script may have closed SUMO already
            self._pilot.hand_back()


class _DeferringPilot(NetworkPilot):
    """Leaves an AV alone for as long as the script sets its speed."""

    def __init__(self, api: Api, scenario: Scenario, make_policy: MakePolicy | None, commands: SpeedCommands) -> None:
        super().__init__(api, scenario, make_policy)
        self._commands, commands.on_command = commands, self.speed_control.give_way
        self._first_held: str | None = None

    def sense(self) -> None:
        super().sense()
        self.roster.measure_again()
        for member in self.roster.left:
            self._commands.forget(member.sumo_id)

    def notices(self) -> Iterator[str]:
        yield from super().notices()
        if self._first_held:
            yield (
                f"The script set the speed of an AV (first {self._first_held}). Control gave way meanwhile, so the "
                "result is not the policy's alone"
            )

    def command(self, wishes: Mapping[str, float]) -> None:
        free = {car: wish for car, wish in wishes.items() if not self._commands.holds(car, self.roster.time)}
        self._first_held = self._first_held or min(wishes.keys() - free.keys(), default=None)
        super().command(free)
