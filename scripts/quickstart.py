"""Install ring-cosim into .venv beside this checkout, then use it. Needs nothing but Python 3.11 or later.

python scripts/quickstart.py [ARGUMENTS]   the ring-cosim command
python scripts/quickstart.py test          the tests
"""

import hashlib
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PLATFORMS = "Linux with glibc 2.28 or later (x86-64, ARM), 64-bit Windows, and macOS 14 or later on Apple silicon"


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
    # Building these from source would take a compiler and hours.
    options = ["--only-binary", "eclipse-sumo,libsumo,numba,llvmlite", *options]
    command = [str(PYTHON), "-m", "pip", "install", *options, f".{extras}"]
    pip = subprocess.run(command, cwd=ROOT, stdout=sys.stderr, stderr=subprocess.PIPE, text=True, errors="replace")
    sys.stderr.write(pip.stderr)
    if pip.returncode:
        sys.exit(f"error: {why_pip_failed(pip.stderr)}")
    stamp.write_text(wanted + extras)


def why_pip_failed(messages: str) -> str:
    """pip says "No matching distribution" both where there is no wheel and where it cannot reach its index."""
    missing = re.search(r"No matching distribution found for ([\w-]+)", messages)
    if not missing or re.search(r"Retrying|Could not fetch URL", messages):
        return "pip could not install the dependencies; its message is above. Check the network and try again"
    here = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    return (
        f"pip found no wheel of {missing[1]} for {here}. SUMO has wheels for {PLATFORMS}. "
        "On one of those, use an older Python; elsewhere, use a Linux container or virtual machine"
    )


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
