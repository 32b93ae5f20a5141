"""The doctor command."""

import os
from importlib.util import find_spec

from bridge.cli.terminal import FAILED, leave, terminal
from bridge.engines.selection import ENGINES
from bridge.engines.sumo import installation
from bridge.errors import RunError
from bridge.results.storage import versions
from bridge.studies.one_run import run
from sumo_scenarios import load


def doctor(as_json: bool) -> None:
    with terminal(as_json) as output:
        engines = {name: _trial(name) for name in ENGINES}
        missing = installation.missing_libraries()
        display = os.environ.get("DISPLAY", "desktop") if installation.has_display() else None
        extras = {
            extra: find_spec(module) is not None
            for extra, module in (("parquet", "pyarrow"), ("cluster", "distributed"), ("rl", "gymnasium"))
        }
        output.document(
            {
                "versions": versions(),
                "engines": engines,
                "display": display,
                "missing_libraries": missing,
                "extras": extras,
            }
        )
        rows = [*versions().items(), *((f"engine {name}", state) for name, state in engines.items())]
        rows += [(f"extra {name}", "installed" if present else "not installed") for name, present in extras.items()]
        output.table(("check", "result"), [*rows, ("display", display or "none, so --gui will not work")])
        if missing:
            leave(FAILED, installation.library_advice(missing))
        if broken := [name for name, state in engines.items() if state != "ok"]:
            leave(FAILED, f"these engines do not work: {', '.join(broken)}. Reinstall ring-cosim in a new environment")
        program, library = versions()["eclipse-sumo"], versions()["libsumo"]
        if program != library:
            leave(
                FAILED,
                f"eclipse-sumo is {program} and libsumo {library}, so the engines may give different traffic. "
                f"Run 'pip install eclipse-sumo=={library}'",
            )


def _trial(engine: str) -> str:
    """Really run a few steps."""
    try:
        return run(load("paper-ring", {"duration": 1}), engine).message or "ok"
    except (RunError, OSError) as error:
        return str(error)
