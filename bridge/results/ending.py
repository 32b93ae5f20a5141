"""Whatever ends a run, it leaves a result that says why."""

from collections.abc import Callable, Sequence
from typing import Any

from bridge.errors import RunError, WindowClosedError, describe_os_error
from bridge.results import storage
from bridge.results.folder import RunFolder
from bridge.results.result import Result, Status
from controller import InputError
from sumo_scenarios.fields import FORMAT


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM, raised again once the log is closed."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.message)
        self.result = result


def run_to_end(work: Callable[[], tuple[Status, str]], finish: Callable[[Status, str], Result]) -> Result:
    """``work`` returns its status and message, unless an error decides them. ``finish`` is called in any case."""
    try:
        status, message = work()
    except WindowClosedError as error:
        status, message = "interrupted", str(error)
    except (RunError, InputError) as error:
        status, message = "failed", str(error)
    except OSError as error:
        status, message = "failed", describe_os_error(error)
    except KeyboardInterrupt as interrupt:
        cause = interrupt.args[0] if interrupt.args else "Ctrl-C"
        raise Interrupted(finish("interrupted", f"stopped by {cause}")) from None
    return finish(status, message)


def first_record(scenario: dict[str, Any], engine: str, notices: Sequence[str]) -> dict[str, Any]:
    """What every ``run.json`` holds. It is written at the start, and says "interrupted" until the end knows better."""
    return {
        "format": FORMAT,
        "status": "interrupted",
        "message": "the run is still going, or was killed before it could say why",
        "engine": engine,
        "scenario": scenario,
        "notices": list(notices),
        "versions": storage.versions(),
    }


def with_last_record(record: dict[str, Any], folder: RunFolder | None) -> Result:
    """Write the record, if there is a folder. A run that cannot has failed."""
    try:
        if folder:
            storage.write_record(folder.path / storage.RUN_RECORD, record)
    except OSError as error:
        record |= {"status": "failed", "message": describe_os_error(error)}
    return Result(record, folder.path if folder else None, folder)
