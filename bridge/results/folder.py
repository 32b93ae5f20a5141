"""The folder that one run writes to."""

import os
import shutil
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path

from bridge.results import logfile, storage
from controller import InputError

FIGURE = "figure.png"
SUMO_OUTPUTS = "sumo-output"
BASELINE = "baseline"
"""The key in ``run.json``, and the folder, of the same traffic without control."""
RUN_FILES = (storage.RUN_RECORD, *logfile.FILES, FIGURE, SUMO_OUTPUTS, storage.REPORT)


class RunFolder:
    """Claims ``path``, or without one a temporary folder that is removed with this object."""

    def __init__(self, path: Path | None, overwrite: bool = False, with_baseline: bool = False) -> None:
        if path is None:
            path = Path(tempfile.mkdtemp(prefix="ring-cosim-"))
            weakref.finalize(self, shutil.rmtree, path, ignore_errors=True)
        for record, kind in ((storage.BATCH_RECORD, "batch"), (storage.FIT_RECORD, "fit")):
            if (path / record).exists():
                raise InputError(f"{path}: holds a {kind}. Choose another folder")
        names = files_of_run(path)
        if with_baseline and BASELINE not in names:
            require_room_for_baseline(path)
        storage.claim(path, names, overwrite)
        self.path = path.absolute()
        self.sumo_outputs = self.path / SUMO_OUTPUTS


def files_of_run(folder: Path) -> tuple[str, ...]:
    """The names that belong to a run there. Users call folders "baseline" too, so that one does only by the record."""
    with suppress(InputError):
        if BASELINE in storage.read_record(folder / storage.RUN_RECORD, {"status": str}):
            return (*RUN_FILES, BASELINE)
    return RUN_FILES


def require_room_for_baseline(folder: Path) -> None:
    if os.path.lexists(folder / BASELINE):
        raise InputError(f"{folder / BASELINE}: already exists, and is not this run's baseline. Choose another folder")
