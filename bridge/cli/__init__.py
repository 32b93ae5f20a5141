"""The command line: argument parsing and printing."""

import gc
import sys

__all__ = ["main"]


def main() -> None:
    """With no command, run ``paper-ring`` in SUMO, with control and without."""
    gc.set_threshold(50_000)  # by default a tenth of a short run goes on looking for garbage among the imports
    arguments = sys.argv[1:]
    if not arguments or (arguments[0].startswith("--") and arguments[0] not in ("--help", "--version")):
        arguments[:0] = ["run", "--baseline"]
    try:
        from bridge.cli.commands import app

        app(arguments, prog_name="ring-cosim")
    except ModuleNotFoundError as error:
        sys.exit(f"error: the package {error.name} is missing. Run 'python scripts/quickstart.py', or 'pip install .'")
