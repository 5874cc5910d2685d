import os
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from brokers import Deployment, LocalBroker
from helpers import TestSite, eventful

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


@pytest.fixture(scope="session")
def broker_address(tmp_path_factory):
    """Tansu on loopback, unless GROUNDSWELL_TEST_BROKER names a broker of your own."""
    if address := os.environ.get("GROUNDSWELL_TEST_BROKER"):
        yield address
        return
    with closing(LocalBroker("tansu", tmp_path_factory.mktemp("tansu"))) as broker:
        yield broker.address


@pytest.fixture
def kafka(broker_address, tmp_path):
    with closing(Deployment(broker_address, tmp_path)) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The eventful site after one embedded run."""
    site = eventful(TestSite(tmp_path_factory.mktemp("undisturbed")))
    site.run()
    return site
