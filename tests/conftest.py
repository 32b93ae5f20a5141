import os
import subprocess

import pytest
from hypothesis import HealthCheck, settings

# Tests run in parallel, and on these small matrices more threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The manual's pages take longest, and started last they would leave the other cores idle."""
    items.sort(key=lambda item: item.path.name != "test_manual.py")


@pytest.fixture
def display():
    from tests.support import system_program  # imports NumPy, which must wait for the setting above

    options = ["-displayfd", "1", "-screen", "0", "1100x1000x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(
        [system_program("Xvfb"), *options], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()
