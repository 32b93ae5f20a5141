"""The folder that a fit writes to."""

from pathlib import Path

from bridge.results import storage
from controller import InputError

RECORD, SCENARIO, FIGURE = storage.FIT_RECORD, "scenario.toml", "figure.png"
PLATOON, LEADER = "platoon.toml", "platoon-leader.csv"
FILES = (RECORD, SCENARIO, PLATOON, LEADER, FIGURE, storage.REPORT)


def require_room(folder: Path, overwrite: bool) -> None:
    """Refuse before the work, and remove nothing: a fit that fails must leave the last one whole."""
    for record, kind in ((storage.RUN_RECORD, "run"), (storage.BATCH_RECORD, "batch")):
        if (folder / record).exists():
            raise InputError(f"{folder}: holds a {kind}, whose figure a fit would replace. Choose another folder")
    if folder.exists():
        storage.claim(folder, () if overwrite else FILES, overwrite=False)
