"""The command line: argument parsing and printing."""

import sys

__all__ = ["main"]


def main() -> None:
    """With no arguments, run ``paper-ring`` in SUMO."""
    try:
        from bridge.cli.commands import app

        app(sys.argv[1:] or ["run"], prog_name="ring-cosim")
    except ModuleNotFoundError as error:
        sys.exit(f"error: the package {error.name} is missing. Run 'python scripts/quickstart.py', or 'pip install .'")
