"""The one error for anything a user asked for that cannot be done."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the key or file, the cause and the remedy."""

    key: object = None
    """What :func:`blaming` first named as the source."""


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Prefix any InputError raised inside with the key or file that led to it."""
    try:
        yield
    except InputError as error:
        error.args, error.key = (f"{source}: {error}",), error.key or source
        raise error from None
