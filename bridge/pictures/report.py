"""One self-contained HTML page for a run, a batch or a comparison."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from bridge.pictures.batch_page import batch_content
from bridge.pictures.run_page import run_content
from bridge.results import storage
from controller import InputError


def write_report(folder: Path) -> Path:
    """The page is made from the folder alone, so an older one is simply replaced."""
    if (folder / storage.BATCH_RECORD).exists():
        content = batch_content(folder)
    elif (folder / storage.RUN_RECORD).exists():
        content = run_content(folder)
    else:
        raise InputError(f"{folder}: holds no run.json or batch.json. Give the folder of a run, batch or comparison")
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined)
    storage.write_text(folder / storage.REPORT, templates.get_template("report.html.jinja").render(content))
    return folder / storage.REPORT
