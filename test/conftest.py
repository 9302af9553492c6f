import os
import random
import sys
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest

from quat_node.tools._live.isolation import isolate

# Not by the `pythonpath` setting, which Humble's pytest lacks.
sys.path[:0] = [str(Path(__file__).parent / "support"), str(Path(__file__).parents[1])]
pytest_plugins = ["needs"]

# Each parallel worker comes through here, and so has a domain of its own.
isolate()
# The tests are what runs side by side; BLAS's threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="also run the long sweeps")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite runs side by side where pytest-xdist is installed; -n overrides that."""
    options = config.option
    chosen = options.file_or_dir or options.keyword or hasattr(config, "workerinput")
    if getattr(options, "numprocesses", 0) is None and not chosen:
        options.numprocesses = "auto"
        if find_spec("xdist.scheduler.worksteal") and options.dist == "no":
            options.dist = "worksteal"


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    # A node test waits for most of its time.
    return min(3 * len(os.sched_getaffinity(0)), 12)


def is_exhaustive(item):
    stock = hasattr(item, "callspec") and item.callspec.params.get("ros") == "stock"
    return item.get_closest_marker("exhaustive") or (
        stock and item.get_closest_marker("quick_loop")
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--exhaustive"):
        config.hook.pytest_deselected(items=list(filter(is_exhaustive, items)))
        items[:] = [item for item in items if not is_exhaustive(item)]


@pytest.fixture
def sweep(request):
    """`sweep(cases, 5)` is all of them with --exhaustive, and otherwise a seeded five."""

    def pick(cases, count):
        cases = list(cases)
        if request.config.getoption("--exhaustive"):
            return cases
        # By the test's name, so that each of its variants takes other cases.
        places = random.Random(request.node.name).sample(range(len(cases)), count)
        return [cases[place] for place in sorted(places)]

    return pick


@pytest.fixture(scope="session")
def data(pytestconfig):
    from needs import lacking

    from bench.recordings import DATA

    if not DATA.is_dir():
        lacking(pytestconfig, "../shared/data is absent")
    return DATA


@pytest.fixture(params=["fast", "stock"])
def ros(request):
    """Real nodes as processes; each test runs once with each spin loop."""
    from live import Ros

    with closing(Ros(request.param)) as session:
        yield session


@pytest.fixture
def fast_ros():
    from live import Ros

    with closing(Ros("fast")) as session:
        yield session
