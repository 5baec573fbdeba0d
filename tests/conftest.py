import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from erimo.cli.app import use_one_blas_thread

use_one_blas_thread()

pytest_plugins = ["tests.support.servers", "tests.support.broker"]

settings.register_profile(
    "erimo",
    derandomize=True,
    deadline=None,
    max_examples=50,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("erimo")
# Or it draws on the constants of whatever modules are loaded, and the examples depend on the tests' order.
providers._get_local_constants = lambda: providers._local_constants

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's recordings, which lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the recordings in ../shared")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Green's functions stay out of the user's cache, and an earlier run's cannot hide a fault."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ERIMO_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def _fresh_clock():
    """The process's clock must not remember the steps that another test made it see."""
    # Not at the top: NumPy must load after the number of its threads is set.
    from erimo.acquisition.clock.trusted import CLOCK

    CLOCK.start()


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="Fail if any test is skipped.")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nFailing because tests were skipped.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


def pytest_collection_modifyitems(config, items):
    """The long runs take as long as they are asked to."""
    if {"ERIMO_CHAOS", "ERIMO_KILLS"} & os.environ.keys():
        config.pluginmanager.unregister(name="faulthandler")
        for item in items:
            item.add_marker(pytest.mark.timeout(0))
