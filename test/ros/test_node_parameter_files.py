"""Parameter files as a live node meets them."""

import shlex

import pytest
from helpers import cli, program
from rcl_interfaces.srv import GetParameters

from quat_node._formats.parameter_yaml import MAX_FILE_BYTES


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "does not exist"),
        pytest.param("#" * (MAX_FILE_BYTES + 1), "is over 1048576 bytes", id="large"),
        ("/**:\n  ros__parameters:\n\tgravity: 3\n", "p.yaml, line 3"),
        ("imu_node:\n  gravity: 3\n", "p.yaml, line 2: expected a node name"),
        ("/**:\n  ros__parameters:\n    gravity: 3 # m/s²\n", "p.yaml, line 3: not UTF-8"),
    ],
)
def test_a_bad_parameter_file_is_refused_with_its_fault(tmp_path, content, words):
    if content:
        (tmp_path / "p.yaml").write_text(content, encoding="cp1252")
    done = cli("imu", "--ros-args", "--params-file", tmp_path / "p.yaml")
    assert done.returncode == 2 and words in done.stderr.splitlines()[-1], done.stderr


def start_with_file(ros, path):
    start = [*program(), "imu", "--ros-args", "--params-file", str(path), "--"]
    return ros.start("imu", name="/robot/imu_node", program=start)


def test_an_empty_parameter_file_gives_a_warning(fast_ros, tmp_path):
    (tmp_path / "p.yaml").touch()
    assert "p.yaml is empty" in start_with_file(fast_ros, tmp_path / "p.yaml").log()


@pytest.mark.parametrize(
    "section", ["/**", "/*/imu_node", "/**/imu_node", "robot/imu_node", "imu_node", "/*", "/a/b"]
)
def test_a_parameter_file_that_misses_the_node_gives_a_warning(fast_ros, tmp_path, section):
    path = tmp_path / "p.yaml"
    body = "  ros__parameters:\n    {}\n".format
    path.write_text(f"{section}:\n{body('gravity: 3')}/robot/*:\n{body('use_sim_time: false')}")
    node = start_with_file(fast_ros, path)
    request = GetParameters.Request(names=["gravity"])
    (value,) = fast_ros.call(GetParameters, f"{node.name}/get_parameters", request).values
    applied = value.integer_value == 3
    assert applied == (section not in ("imu_node", "/*", "/a/b"))
    assert applied != ("name the section /robot/imu_node or /**" in node.log())


MIXED = """\ufeff# Größe
other_node:
  ros__parameters: {gains: [1, 0.5], names: [a, b], counts: [1, 2]}
/**:
  ros__parameters:
    gyro_bias: [0.01, 0, -2e-2]
    acceleration_bias:
      - -1  # whole
      - .5
      - 0
"""


@pytest.mark.parametrize("piped", [False, True])
def test_lists_may_mix_whole_and_real_numbers(fast_ros, tmp_path, piped):
    path = tmp_path / "p.yaml"
    path.write_text(MIXED, encoding="utf-8", newline="\r\n")
    source = f"<(cat {path})" if piped else path
    start = shlex.join([*program(), "imu", "--ros-args", "-p", "mag_bias:=[1, 2.5,3]"])
    shell = ["bash", "-c", f'exec {start} --params-file {source} -- "$@"', "bash"]
    node = fast_ros.start("imu", program=shell)
    request = GetParameters.Request(names=["gyro_bias", "acceleration_bias", "mag_bias"])
    values = fast_ros.call(GetParameters, f"{node.name}/get_parameters", request).values
    lists = [list(each.double_array_value) for each in values]
    assert lists == [[0.01, 0, -0.02], [-1, 0.5, 0], [1, 2.5, 3]]


def test_an_error_in_a_mended_file_names_the_users_own(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(MIXED + "    mag_bias: [1, x, 3]\n", encoding="utf-8")
    done = cli("imu", "--ros-args", "--params-file", path)
    last = done.stderr.splitlines()[-1]
    assert done.returncode == 2 and str(path) in last and "line_num 11" in last, done.stderr
