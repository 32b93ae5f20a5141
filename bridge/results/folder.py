"""The folder that one run writes to."""

import shutil
import tempfile
import weakref
from pathlib import Path

from bridge.results import logfile, storage
from controller import InputError

FIGURE = "figure.png"
SUMO_OUTPUTS = "sumo-output"
RUN_FILES = (storage.RUN_RECORD, *logfile.FILES, FIGURE, SUMO_OUTPUTS, storage.REPORT)


class RunFolder:
    """Claims ``path``, or without one a temporary folder that is removed with this object."""

    def __init__(self, path: Path | None, overwrite: bool = False) -> None:
        if path is None:
            path = Path(tempfile.mkdtemp(prefix="ring-cosim-"))
            weakref.finalize(self, shutil.rmtree, path, ignore_errors=True)
        if (path / storage.BATCH_RECORD).exists():
            raise InputError(f"{path}: holds a batch. Choose another folder")
        storage.claim(path, RUN_FILES, overwrite)
        self.path = path.absolute()
        self.sumo_outputs = self.path / SUMO_OUTPUTS
