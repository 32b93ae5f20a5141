"""The real sumo-gui, on a virtual screen."""

import os
import subprocess

import numpy as np
from PIL import ImageGrab
from scipy import ndimage

from bridge import load_result
from bridge.engines.sumo.installation import program
from tests.support import assert_all_end, children_of, cli, finish, start_cli, system_program, wait_for


def ring_on_screen(display, cars):
    """The view's pixels right of the legend, once they show an unbroken road with all its cars and a marked AV."""
    view = np.asarray(ImageGrab.grab(xdisplay=display).convert("RGB"), dtype=int)[175:835, 190:1020]
    red, green, blue = np.moveaxis(view, -1, 0)
    drawn = view.min(axis=-1) < 240
    enclosed = ndimage.binary_fill_holes(drawn) & ~drawn
    marker = (red > 200) & (green < 60) & (blue < 110)
    bodies, count = ndimage.label(ndimage.binary_dilation((np.ptp(view, axis=-1) > 60) & (red < green), iterations=4))
    sizes = ndimage.sum(drawn, bodies, range(1, count + 1))
    return enclosed.sum() > 0.25 * drawn.size and marker.sum() > 100 and np.sum(sizes > 250) == cars


def test_watching_a_run_and_closing_the_window(display, tmp_path):
    environment = {"DISPLAY": display, "LIBSUMO_AS_TRACI": "1"}
    process = start_cli(
        "run", "--gui", "--out", "out", "--no-plots", "--set", "duration=9000", cwd=tmp_path, env=environment
    )
    try:
        wait_for(lambda: ring_on_screen(display, 20))
        windows = children_of(process)
        subprocess.run(
            [system_program("xdotool"), "mousemove", "500", "500", "key", "ctrl+q"],
            env=os.environ | environment,
            check=True,
        )
        assert "the window was closed" in finish(process, 130).stderr
    finally:
        process.kill()
    assert_all_end(windows)
    result = load_result(tmp_path / "out")
    assert result.status == "interrupted"
    assert len(result.to_pandas()) >= 20


def test_a_run_in_the_gui_equals_a_headless_one(display, tmp_path):
    cli(
        "run",
        "--gui",
        "--pace",
        1000,
        "--out",
        "gui",
        "--no-plots",
        "--set",
        "duration=5",
        cwd=tmp_path,
        env={"DISPLAY": display},
    )
    cli("run", "--out", "headless", "--no-plots", "--set", "duration=5", cwd=tmp_path)
    assert (tmp_path / "gui/trajectories.csv").read_bytes() == (tmp_path / "headless/trajectories.csv").read_bytes()


def test_plain_sumo_gui_opens_an_export(display, tmp_path):
    cli("export", "idm-jam", "--out", tmp_path, cwd=tmp_path)
    options = ["--start", "--quit-on-end", "--delay", "0", "--end", "30", "--summary-output", "summary.xml"]
    subprocess.run(
        [program("sumo-gui"), "-c", "ring.sumocfg", *options],
        cwd=tmp_path,
        env=os.environ | {"DISPLAY": display},
        check=True,
        timeout=90,
    )
    assert (tmp_path / "summary.xml").read_text().count('running="22"') == 300


def test_without_a_display_it_says_so_and_writes_nothing(tmp_path):
    assert "no display" in cli("run", "--gui", cwd=tmp_path, env={"DISPLAY": ""}, status=2).stderr
    assert not list(tmp_path.iterdir())
