"""Keeping Ctrl-C and SIGTERM out of the middle of a write."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def postponed_interrupts() -> Iterator[None]:
    """Deliver SIGINT and SIGTERM after the block instead of inside it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    replaceable = {number: handler for number, handler in handlers.items() if handler is not None}
    for number in replaceable:
        signal.signal(number, lambda arrived, _frame: received.append(arrived))
    try:
        yield
    finally:
        for number, handler in replaceable.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
