"""Install ring-cosim into .venv beside this checkout, then use it. Needs nothing but Python 3.11 or later.

python scripts/quickstart.py [ARGUMENTS]   the ring-cosim command
python scripts/quickstart.py test          the tests
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Does nothing if this checkout's present requirements are installed already."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / "installed.txt"
    installed = stamp.read_text() if stamp.exists() and PYTHON.exists() else ""
    if installed.startswith(wanted + extras):
        return
    print(f"Installing ring-cosim and SUMO into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    if not installed and subprocess.call([sys.executable, "-m", "venv", ENVIRONMENT], stdout=sys.stderr):
        sys.exit("error: no virtual environment could be made. On Debian or Ubuntu: sudo apt-get install python3-venv")
    # Compiling takes half the install, and Python does it on first use anyway unless told not to.
    options = ["--quiet", "--compile" if sys.dont_write_bytecode else "--no-compile", "--editable"]
    if subprocess.call([PYTHON, "-m", "pip", "install", *options, f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("error: pip could not install the dependencies; its message is above. Check the network and try again")
    stamp.write_text(wanted + extras)


def main(arguments: list[str]) -> None:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036 - this script is where an older Python arrives
        sys.exit(f"error: ring-cosim needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    testing = arguments[:1] == ["test"]
    install("[dev]" if testing else "")
    if testing:
        os.chdir(ROOT)
    program = (
        ["-m", "pytest", "--numprocesses=auto", "--dist=worksteal", *arguments[1:]]
        if testing
        else [str(ROOT / "run_cosim.py"), *arguments]
    )
    if os.name == "nt":
        sys.exit(subprocess.call([PYTHON, *program]))
    os.execv(PYTHON, [str(PYTHON), *program])  # signals then reach ring-cosim itself


if __name__ == "__main__":
    main(sys.argv[1:])
