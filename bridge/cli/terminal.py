"""Standard output, standard error and the exit status."""

import json
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, NoReturn

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from bridge.errors import RunError, describe_os_error
from bridge.results.metrics import format_value
from controller import InputError

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


class Terminal:
    """Prints either text for people or one JSON document, never both."""

    def __init__(self, stream: IO[str], as_json: bool) -> None:
        self._stream, self._as_json, self._is_screen = stream, as_json, stream.isatty()
        width = None if self._is_screen else 160
        self._console = Console(file=stream, markup=False, highlight=False, emoji=False, quiet=as_json, width=width)

    def say(self, text: object = "") -> None:
        self._console.print(str(text), soft_wrap=True)

    def paragraphs(self, *texts: str) -> None:
        """Each on its own lines, which on a terminal break between words, and then an empty line."""
        for text in texts:
            self._console.print(
                text if self.can_show(text) else text.replace("±", "+/-"), soft_wrap=not self._is_screen
            )
        self.say()

    def can_show(self, text: str) -> bool:
        return text.encode(self._console.encoding, "replace").decode(self._console.encoding) == text

    def table(self, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for place, name in enumerate(header):
            table.add_column(name, overflow="fold", no_wrap=not place)
        for row in rows:
            table.add_row(*map(format_value, row))
        if self._console.measure(table).maximum >= self._console.width:
            table.padding = 0  # rather than break words
        self._console.print(table)

    def wrote(self, paths: Iterable[os.PathLike[str]], gap: bool = True) -> None:
        self.say("\n" * gap + "Wrote\n" + "\n".join(f"  {path}" for path in paths))

    def document(self, content: Any) -> None:
        if self._as_json:
            print(json.dumps(content, indent=2), file=self._stream)


def note(notices: Iterable[str]) -> None:
    for notice in notices:
        print(f"note: {notice}.", file=sys.stderr)


def leave(status: int, message: str) -> NoReturn:
    label = "interrupted" if status == INTERRUPTED else "error"
    print(f"{label}: {message}{'' if message.endswith(('?', '.')) else '.'}", file=sys.stderr)
    raise SystemExit(status)


@contextmanager
def terminal(as_json: bool = False) -> Iterator[Terminal]:
    """Around a command's work: turns its errors into a message and an exit status."""
    signal.signal(signal.SIGTERM, _interrupt)
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("note: %(message)s."))
    logging.getLogger("ring_cosim").addHandler(warnings)
    # Whatever SUMO or a user's policy prints goes to standard error, so that the output stays ours alone.
    sys.stdout.flush()
    stream = os.fdopen(os.dup(1), "w", buffering=1, encoding=sys.stdout.encoding, errors="replace")
    os.dup2(2, 1)
    try:
        yield Terminal(stream, as_json)
    except InputError as error:
        leave(BAD_INPUT, str(error))
    except RunError as error:
        leave(FAILED, str(error))
    except BrokenPipeError:
        os._exit(FAILED)  # the reader has gone, as with `| head`
    except OSError as error:
        leave(FAILED, describe_os_error(error))
    except MemoryError:
        leave(FAILED, "out of memory. Use fewer vehicles, or fewer workers")
    except KeyboardInterrupt:
        leave(INTERRUPTED, "stopped on request. What was finished is kept")


def _interrupt(_number: int, _frame: object) -> None:
    raise KeyboardInterrupt("SIGTERM")


@contextmanager
def spinner(label: str) -> Iterator[None]:
    """Shown only on a terminal, for work of unknown length."""
    with Console(stderr=True, quiet=not sys.stderr.isatty()).status(label):
        yield


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Shown only on a terminal. The first count reported is the starting point, so resumed work does not look fast."""
    if not sys.stderr.isatty():
        yield lambda _done: None
        return
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        TextColumn("left"),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:

        def update(done: int) -> None:
            if not progress.task_ids:
                progress.add_task(label, total=total, completed=done)
            progress.update(progress.task_ids[0], completed=done)

        yield update
