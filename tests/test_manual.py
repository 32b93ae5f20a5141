"""The manual's commands run as printed, and its reference is whole."""

import os
import re
import subprocess

import pytest

from bridge import load_result
from bridge.design import make_design
from bridge.results.metrics import UNITS
from bridge.studies.explain import explain
from sumo_scenarios import Scenario, load
from sumo_scenarios.fields import _all_keys
from tests.support import ROOT, posix_only

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def follow(page, folder, display):
    """Do as a reader would in a clone: save each TOML block under the name in its first line, and run the rest."""
    script = ["[ ! -e .venv/bin/activate ] || source .venv/bin/activate"]
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL):
        if language == "toml":
            (folder / block.split()[1]).write_text(block)
        else:
            script.append({"sh": block, "python": f"python - <<'END'\n{block}END"}[language])
    only_list = "--collect-only --quiet tests/test_installation.py"  # and do not run this test again
    environment = os.environ | {"DISPLAY": display, "PYTEST_ADDOPTS": only_list}
    done = subprocess.run(
        ["bash", "-e", "-c", "\n".join(script)], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def clone(tmp_path):
    for name in ("scripts", "examples", ".venv"):
        (tmp_path / name).symlink_to(ROOT / name)
    return tmp_path


@posix_only
def test_the_tutorial(clone, display):
    assert "They agree within 1e-06" in follow("docs/tutorial.md", clone, display)
    assert load_result(clone / "runs/first/baseline").metrics["final_speed_std"] > 3
    assert load_result(clone / "runs/my-jam").metrics["final_speed_std"] < 0.1
    assert (clone / "follower-stopper.png").exists()


@posix_only
def test_the_readme(clone, display):
    shown = follow("README.md", clone, display)
    assert re.search("speeds settled at .*; without control they did not settle", shown)
    assert "tests collected" in shown


@posix_only
def test_your_own_ring_and_script(clone, display):
    (final_speed,) = re.findall(r"^complete (\S+)$", follow("docs/your-own.md", clone, display), re.M)
    assert float(final_speed) == pytest.approx(4.81592, rel=0.01)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("scenarios.md", lambda: [key[-1] for key in _all_keys(Scenario)]),
        ("outputs.md", lambda: [*UNITS, *explain(make_design(load("paper-ring")))]),
    ],
)
def test_the_reference_names_every_key(page, names):
    quoted = re.findall(r"`([^`]+)`", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    assert set(names()) - set(re.findall(r"\w+", " ".join(quoted))) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
