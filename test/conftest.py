import os
from contextlib import closing

import pytest

from bench.recordings import DATA
from quat_node.tools._live.node_process import isolate

isolate()


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared/data is absent")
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
