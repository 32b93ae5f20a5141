"""The formats of recordings, a file each. They are told apart by content."""

from pathlib import Path

from bridge.studies.fit.formats import blocks, fcd, long_table, openacc, own_log
from bridge.studies.fit.formats.text import decoded, read_bytes
from bridge.studies.fit.samples import Hints, Samples


def read_samples(path: Path, hints: Hints, notes: list[str]) -> Samples:
    if folder := own_log.run_folder(path):
        return own_log.read_run(folder, hints, notes)
    raw = read_bytes(path)
    if raw.startswith(b"PAR1"):
        return long_table.read_parquet(raw, hints, notes)
    text = decoded(raw)
    del raw
    if text.lstrip().startswith("<"):
        return fcd.read(text, notes)
    if not hints.columns:
        if header := openacc.find_header(text):
            return openacc.read(text, header, hints, notes)
        if blocks.is_blocks(text):
            return blocks.read(text, hints, notes)
    return long_table.read(text, hints, notes)
