"""The command line: argument parsing and printing."""

import sys

__all__ = ["main"]


def main() -> None:
    """With no command, run ``paper-ring`` in SUMO, with control and without."""
    arguments = sys.argv[1:]
    if not arguments or (arguments[0].startswith("--") and arguments[0] not in ("--help", "--version")):
        arguments[:0] = ["run", "--baseline"]
    try:
        from bridge.cli.commands import app

        app(arguments, prog_name="ring-cosim")
    except ModuleNotFoundError as error:
        sys.exit(f"error: the package {error.name} is missing. Run 'python scripts/quickstart.py', or 'pip install .'")
