"""Failures of a run, as opposed to bad input."""


class RunError(RuntimeError):
    """A run could not start or go on. The message names the cause."""


class SumoRejectedError(RunError):
    """SUMO stopped with an error message of its own."""


class WindowClosedError(RunError):
    """The user closed sumo-gui."""


def describe_os_error(error: OSError) -> str:
    subject = f"{error.filename}: " if error.filename else ""
    return f"{subject}{error.strerror or error}. Free some disk space, or choose a folder you can write to"
