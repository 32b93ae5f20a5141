"""A run of 600 s on a user's large ring, against plain SUMO. Linux only.

Our own start-up, which is the same command on a ring of four cars for ten seconds, is taken off. The targets are
3 times SUMO's processor time and twice its memory.
"""

import statistics
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.network_roads import Layout, write_network
from benchmarks.speed import COMMAND
from bridge.engines.sumo.installation import program

ROUNDS = 3
IDM = '<vType id="car" carFollowModel="IDM" accel="1" decel="1.5" minGap="2"/>'
# A child's peak memory counts its parent's, so a bare interpreter starts each command.
_TIMER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def ring(folder: Path, radius: float, lanes: int, step: float, laps: int, types: str, demand: str) -> Path:
    """A square, whose slow turns leave the AV nothing to do, with a route of so many ``laps`` from each side."""
    nodes = edges = routes = ""
    for side, (x, y) in enumerate([(radius, 0), (0, radius), (-radius, 0), (0, -radius)]):
        nodes += f'<node id="n{side}" x="{x}" y="{y}"/>'
        edges += f'<edge id="e{side}" from="n{side}" to="n{(side + 1) % 4}" numLanes="{lanes}" speed="36"/>'
        routes += f'<route id="r{side}" edges="{" ".join(f"e{(side + on) % 4}" for on in range(4))}" repeat="{laps}"/>'
    return write_network(folder, Layout(nodes, edges, {}), types + routes + demand, {"step-length": step})


def standing(per_side: int) -> str:
    return "".join(
        f'<vehicle id="v{side}.{place}" type="car" route="r{side}" depart="0" departSpeed="0" '
        f'departPos="{5 + 10.5 * place}"/>'
        for side in range(4)
        for place in range(per_side)
    )


def crowded(folder: Path) -> Path:
    """400 Krauss cars and lorries, fed into two lanes by flows."""
    types = '<vType id="car" accel="1.5"/><vType id="lorry" accel="0.4" length="12" maxSpeed="22"/>'
    flows = "".join(
        f'<flow id="{kind}{side}" type="{kind}" route="r{side}" period="1" number="{count}" departPos="free"/>'
        for kind, count in (("car", 70), ("lorry", 30))
        for side in range(4)
    )
    return ring(folder, 796, 2, 1, 50, types, flows)


def cost(command: Sequence[object]) -> tuple[float, float]:
    """Processor time (s) and the largest resident size (MB), with the processes that it starts."""
    with TemporaryDirectory() as work:
        timed = [sys.executable, "-S", "-c", _TIMER, *map(str, command)]
        seconds, kilobytes = subprocess.run(timed, cwd=work, check=True, capture_output=True).stdout.split()[-2:]
    return float(seconds), float(kilobytes) / 1024


def compare(config: Path, tiny: Path) -> str:
    ours = [*COMMAND, "run", "--no-plots", "--set", "log.interval=10", "--set"]
    plain = [program("sumo"), "-c", config, "--end", 600, "--no-step-log", "--no-warnings", "-X", "never"]
    commands = [*ours, "duration=600", config], [*ours, "duration=10", tiny], plain
    rounds = [[cost(command) for command in commands] for _ in range(ROUNDS)]
    figures = []
    for place, unit in enumerate(("s", "MB")):
        run, start_up, sumo = (statistics.median(each[place] for each in costs) for costs in zip(*rounds, strict=True))
        figures.append(f"({run:.3g} - {start_up:.3g}) / {sumo:.3g} {unit} = {(run - start_up) / sumo:.2f}")
    return ", ".join(figures)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        small = ring(Path(name, "small"), 55, 1, 0.5, 1, IDM, standing(1))
        print("400 cars in two lanes:", compare(crowded(Path(name, "crowded")), small))
        print("routes of 30,000 laps:", compare(ring(Path(name, "long"), 55, 1, 0.5, 30000, IDM, standing(6)), small))
