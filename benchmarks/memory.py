"""Peak memory of whole commands, small beside large. Linux only."""

import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.speed import COMMAND


def peak(arguments: str, sweep: str = "") -> float:
    """MB: the largest resident size of the command or any process it starts."""
    with TemporaryDirectory() as work:
        Path(work, "sweep.toml").write_text(sweep)
        process = subprocess.Popen([*COMMAND, *arguments.split()], cwd=work, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_maxrss / 1024


def compare(label: str, small: float, large: float) -> None:
    print(f"{label}: {small:.0f} MB and {large:.0f} MB, ratio {large / small:.3f}")


if __name__ == "__main__":
    for options in ("", "--no-plots", "--set log.format=parquet"):
        compare(
            f"run of 1 h and 10 h {options}",
            *(peak(f"run --set duration={3600 * hours} {options}") for hours in (1, 10)),
        )
    compare(
        "batch of 10^4 and 10^5 runs",
        *(peak("batch sweep.toml --out out", f"seeds = {runs}") for runs in (10**4, 10**5)),
    )
    largest = peak("design paper-ring --set ring.vehicles=1000 --set control.av_count=50")
    print(f"design, n = 1000 with 50 AVs: {largest:.0f} MB")
