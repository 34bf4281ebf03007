import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support.commands import nansei, succeed
from support.real_records import unpack_sichuan

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("NANSEI_SHARED", Path(__file__).parents[2] / "shared"))


def pytest_addoption(parser):
    parser.addoption("--full", action="store_true", help="also run the tests at full size, which take long")
    parser.addoption("--slurm", action="store_true", help="also start a one-node Slurm on loopback, and use it")


def pytest_runtest_setup(item):
    if item.get_closest_marker("realdata") and not (SHARED / "data").is_dir():
        pytest.skip(f"the public data are not at {SHARED}; set NANSEI_SHARED")
    if item.get_closest_marker("full") and not item.config.getoption("--full"):
        pytest.skip("runs with --full")


@pytest.fixture(scope="session")
def shared():
    return SHARED


@pytest.fixture(scope="session")
def sichuan(shared, tmp_path_factory):
    return unpack_sichuan(shared / "data/sichuan-2019-cluster", tmp_path_factory.mktemp("sichuan"))


@pytest.fixture(scope="session")
def ryukyu(shared, tmp_path_factory):
    """A folder with the Ryukyu example, and its model built in model/."""
    folder = tmp_path_factory.mktemp("ryukyu")
    assert nansei("example", "ryukyu", "--out", folder, "--data", shared / "data").status == 0
    succeed("model", folder / "model.toml", folder / "model")
    return folder
