import json
import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from scripts.quickstart import why_pip_failed
from tests.support import ROOT, system_program


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_runs_and_reports(tmp_path, source):
    def call(*command, **options):
        done = subprocess.run(command, **{"cwd": tmp_path} | options, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    copy, site = tmp_path / "copy", tmp_path / "site"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "runs", "docs"))
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index")
    if source == "wheel":
        call(*pip, "wheel", *offline, copy)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        for step in (["init"], ["add", "."], ["commit", "-m", "copy"]):
            call(
                system_program("git"), "-c", "user.name=test", "-c", "user.email=test@example.invalid", *step, cwd=copy
            )
        requirement = f"git+{copy.as_uri()}"
    call(*pip, "install", *offline, "--target", site, requirement)

    (command,) = site.glob("*/ring-cosim*")
    environment = os.environ | {"PYTHONPATH": str(site)}
    assert call(sys.executable, "-c", "import bridge; print(bridge.__file__)", env=environment).startswith(str(site))
    record = json.loads(call(command, "run", "paper-faster", "--json", "--no-plots", "--out", "out", env=environment))
    assert record["metrics"]["final_mean_speed"] == pytest.approx(16, abs=1e-3)
    assert "report.html" in call(command, "report", "out", env=environment)
    assert (site / "bridge/studies/reproduce/published/system_size.csv").exists()


def test_the_quick_start_tells_a_missing_wheel_from_a_missing_network(tmp_path):
    (tmp_path / "libsumo-1.28.0-cp311-cp311-another_platform.whl").touch()
    offline = ["--dry-run", "--ignore-installed", "--no-index", "--find-links", tmp_path]
    pip = subprocess.run([sys.executable, "-m", "pip", "install", *offline, "libsumo"], capture_output=True, text=True)
    assert "no wheel of libsumo for Python" in why_pip_failed(pip.stderr)
    assert "Check the network" in why_pip_failed("WARNING: Retrying after connection broken\n" + pip.stderr)


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
