import html
import io
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from bridge import run
from bridge.pictures.animation import render_gif
from bridge.pictures.report import write_report
from controller import InputError
from sumo_scenarios import load
from tests.support import DATA, system_program

HOSTILE = '</script><script>document.title="broken"</script> $x^$ & "'

USE_THE_PAGE = """<script>
const seen = {title: document.title, figure: document.getElementById("figure").getAttribute("src").length};
const control = (id) => document.getElementById(id), picture = () => control("road-0").toDataURL();
const first = picture();
control("time").value = 220;
control("time").dispatchEvent(new Event("input"));
Object.assign(seen, {dragged: control("clock").textContent, redrawn: picture() !== first});
control("play").click();
setTimeout(() => {
  Object.assign(seen, {played: Number(control("time").value), button: control("play").textContent});
  seen.requests = performance.getEntriesByType("resource").length;
  document.body.textContent = "SEEN" + JSON.stringify(seen) + "SEEN";
}, 500);
</script>"""


def test_the_report_plays_in_chromium_without_a_network(tmp_path):
    result = run(load("paper-brake", {"name": HOSTILE, "duration": 60}), "reference", out=tmp_path)
    page = write_report(result.folder).read_text(encoding="utf-8")
    assert not re.search(r"https?://", page)
    (tmp_path / "used.html").write_text(page.replace("</body>", USE_THE_PAGE + "</body>"), encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (os.name == "posix" and os.geteuid() == 0) + [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--virtual-time-budget=2000",
    ]
    command = [system_program("chromium"), *flags, "--dump-dom", (tmp_path / "used.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(shown.split("SEEN")[1]))
    assert seen["title"].startswith(HOSTILE)
    assert (seen["dragged"], seen["redrawn"], seen["button"], seen["requests"]) == ("22.0 s", True, "Pause", 0)
    assert 220 < seen["played"] < 600
    assert seen["figure"] > 10_000


def test_the_figure_shows_the_logged_values():
    result = run(load("paper-brake"), "reference")
    _, speeds, gap, acceleration, _ = result.plot().axes
    assert gap.lines[0].get_ydata().max() == result.metrics["max_av_gap"]
    assert np.nanmin(acceleration.lines[0].get_ydata()) < 0
    assert speeds.lines[-1].get_ydata().mean() == pytest.approx(result.metrics["mean_speed"])
    assert [text.get_text() for text in speeds.figure.legends[0].get_texts()] == [
        "each vehicle",
        "AV in control",
        "mean",
    ]


def test_a_large_ring_is_drawn_as_a_speed_field():
    result = run(load("paper-ring-human", {"ring.vehicles": 1000, "duration": 5}), "reference")
    diagram, speeds, _ = result.plot().axes
    assert (len(diagram.images), len(speeds.lines)) == (1, 1)


def test_a_run_that_logged_nothing_still_has_a_report():
    result = run(load("paper-ring"), "reference", policy=lambda ring: float("nan"))
    assert "returned [nan]" in write_report(result.folder).read_text(encoding="utf-8")


def test_the_gif_moves():
    results = [run(load(name, {"duration": 4}), "reference") for name in ("paper-ring-human", "paper-ring")]
    gif = Image.open(io.BytesIO(render_gif(results)))
    first = np.asarray(gif.convert("RGB"))
    gif.seek(gif.n_frames - 1)
    changed = np.any(first != np.asarray(gif.convert("RGB")), axis=-1)
    assert gif.n_frames == 21
    assert min(half.sum() for half in np.array_split(changed, 2, axis=1)) > 1000


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("run/run.json", '"vehicles": 4', '"vehicles": "four"', "ring.vehicles is missing or damaged"),
        ("run/run.json", '"control"', '"other"', "scenario.control.policy is missing"),
        ("batch/batch.json", '"grid"', '"other"', "sweep.grid is missing"),
        ("batch/summary.csv", ",", ";", "summary.csv: cannot be read"),
    ],
)
def test_a_damaged_folder_is_refused_with_the_place(tmp_path, file, old, new, message):
    path = shutil.copytree(DATA / "format-1", tmp_path / "stored") / file
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        write_report(path.parent)
