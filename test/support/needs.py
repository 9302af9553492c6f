"""A pytest plugin: a test skips where a module that only pip brings is absent.

An import of one needs no declaration, at the top of a file or anywhere under a test. A test that
needs one in another process says so with `@pytest.mark.needs("rosbags")`.
"""

from importlib.util import find_spec

import pytest

PIP_ONLY = {"vqf", "rosbags", "lz4", "backports", "zstandard", "mcap", "mcap_ros2"}
PIP_ONLY |= {"mujoco", "ruckig", "quaternion"}


def pytest_addoption(parser):
    parser.addoption(
        "--require-all",
        action="store_true",
        help="fail, and do not skip, without a pip-only module, a recording or a system package",
    )


def lacking(config, reason):
    """End a test that lacks something which .ci/run provides."""
    (pytest.fail if config.getoption("--require-all") else pytest.skip)(reason)


def absent_module(error):
    """Return the pip-only module behind an error, if it really is absent."""
    while error is not None:
        name = error.name if isinstance(error, ModuleNotFoundError) else None
        if isinstance(error, pytest.skip.Exception):
            name = error.msg.removeprefix("could not import '").partition("'")[0]
        package = (name or "").partition(".")[0]
        if package in PIP_ONLY and find_spec(package) is None:
            return package
        error = error.__cause__ or error.__context__
    return None


def reason_for(module):
    return f"{module} is absent; only pip brings it"


def pytest_runtest_setup(item):
    for module in (name for marker in item.iter_markers("needs") for name in marker.args):
        if find_spec(module) is None:
            lacking(item.config, reason_for(module))


def settle(report, error, node):
    """Make the outcome the same, whether the import was plain or by `importorskip`."""
    if (module := absent_module(error)) is None:
        return
    if node.config.getoption("--require-all"):
        report.outcome, report.longrepr = "failed", reason_for(module)
    else:
        report.outcome, report.longrepr = (
            "skipped",
            (node.nodeid.partition("::")[0], 1, reason_for(module)),
        )


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    settle(report, call.excinfo and call.excinfo.value, item)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    report = (yield).get_result()
    call = getattr(report, "call", None)
    if isinstance(collector, pytest.Module):
        settle(report, call and call.excinfo and call.excinfo.value, collector)


def spare_the_folder(outcome, parent, **where):
    """launch_testing imports each file early, where an error or a skip ends its whole folder.

    As a plain module, the file is imported again in its own turn.
    """
    if outcome.excinfo is not None:
        outcome.force_result(pytest.Module.from_parent(parent, **where))


if pytest.__version__.startswith("6."):  # Humble's

    @pytest.hookimpl(hookwrapper=True)
    def pytest_pycollect_makemodule(path, parent):
        spare_the_folder((yield), parent, fspath=path)

else:

    @pytest.hookimpl(hookwrapper=True)
    def pytest_pycollect_makemodule(module_path, parent):
        spare_the_folder((yield), parent, path=module_path)
