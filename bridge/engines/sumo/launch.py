"""Starting SUMO on a scenario's files, with all that it writes kept in one place."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bridge.engines.sumo import session
from bridge.engines.sumo.link import Api
from sumo_scenarios import Scenario
from sumo_scenarios.user.config import OUTPUTS, UserConfig

Stage = Callable[[Path], Path]
"""Writes SUMO's input files into a folder, and returns the configuration."""
Window = Callable[[Path], list[str]]
"""Writes the window's settings into a folder, and returns the options of sumo-gui."""


def user_files(scenario: Scenario, sumocfg: str) -> Stage:
    return lambda folder: UserConfig.read(Path(sumocfg)).stage(folder, scenario.step, scenario.seed)


@contextmanager
def launch(
    stage: Stage, engine: str = "traci", outputs: Path | None = None, window: Window | None = None
) -> Iterator[Api]:
    """SUMO before its first step. Its own outputs go to ``outputs``, or else are thrown away."""
    with session.work_folder() as work:
        config = stage(work)
        options = window(work) if window else None
        started = session.libsumo_session(config) if engine == "libsumo" else session.socket_session(config, options)
        with _redirected(work / OUTPUTS, outputs), started as api:
            yield api


@contextmanager
def _redirected(empty_folder: Path, destination: Path | None) -> Iterator[None]:
    """What SUMO writes ends up in ``destination``: at once through a link, or else copied afterwards."""
    if destination is None or not empty_folder.exists():
        yield
        return
    destination.mkdir(exist_ok=True)
    empty_folder.rmdir()
    try:
        empty_folder.symlink_to(destination, target_is_directory=True)
    except OSError:  # Windows allows links only with a privilege
        empty_folder.mkdir()
    try:
        yield
    finally:
        if not empty_folder.is_symlink():
            shutil.copytree(empty_folder, destination, dirs_exist_ok=True)
