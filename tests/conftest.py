import csv
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# No deadline: the first call of a kernel compiles it.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def external_data():
    """The folder of third-party tables, which may not be distributed with the project."""
    folder = os.environ.get("TERA_GYM_TEST_DATA")
    if not folder:
        pytest.skip("needs third-party tables: set TERA_GYM_TEST_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def reference():
    """Read the rows of a table of expected values, which a separate implementation computed."""

    def read(name):
        with (Path(__file__).parent / "reference" / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    return read
