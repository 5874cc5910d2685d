import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from helpers import TestSite

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the project."""
    folder = Path(os.environ.get("GROUNDSWELL_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "mexico_city").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"no real data in {folder}; set GROUNDSWELL_TEST_DATA"
        )
    return folder.resolve()


@pytest.fixture
def site(tmp_path):
    return TestSite(tmp_path / "site")
