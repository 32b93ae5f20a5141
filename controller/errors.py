"""The one error for anything a user asked for that cannot be done."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the key or file, the cause and the remedy."""


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Prefix any InputError raised inside with the key or file that led to it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
