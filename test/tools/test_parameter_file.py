from pathlib import Path

import pytest

from quat_node._errors import UserError
from quat_node._formats.parameter_yaml import MAX_FILE_BYTES
from quat_node.core._imu.settings import ImuSettings
from quat_node.tools._parameter_file import load_parameters

BODY = "  ros__parameters:\n    gravity: 10 # é\n    use_mag: true\n    target_frame: bäse\n"
CLEAN = "/**:\n" + BODY
VALUES = {"gravity": 10.0, "use_mag": True, "target_frame": "bäse"}
OTHER = "planner:\n  ros__parameters:\n    speed: 3\n"


def load(tmp_path, content, *assignments):
    path = tmp_path / "p.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_parameters(path, list(assignments))


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("10", "1e1").replace("true", "Yes"),
        CLEAN + "    use_sim_time: true\n    qos_overrides:\n      /imu: {}\n",
        CLEAN + "    executor: stock\n    velocity_type: Odometry\n",
        CLEAN.encode().replace("é".encode(), b"\xe9"),
        OTHER + "imu_node:\n" + BODY,
        OTHER + "/robot/front_imu:\n" + BODY,
        "/**/imu_node:\n" + BODY + "/**:\n  ros__parameters:\n    gravity: 3\n",
        "robot:\n imu_node:\n" + BODY,
    ],
    ids=repr,
)
def test_variants_give_the_same_values(tmp_path, capsys, content):
    assert load(tmp_path, content) == VALUES and not capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "\tinput_world: ned\n", "line 6"),
        (CLEAN + "    input_world: up\n", "line 6: parameter input_world is 'up'"),
        (CLEAN + "    input_world: [a\n", "line 6"),
        (CLEAN + "    mount_roll:\n", "line 6: a name has no value"),
        (CLEAN.replace("use_mag: ", "use_mag:\xa0"), "line 4 has a no-break space"),
        (CLEAN + "    \x01", "line 6"),
        (CLEAN + "    gyro_bias: [0,01, 0, 0]\n", "line 6: .* allowed: three numbers"),
        (CLEAN + "    gyro_bias: [0, true, 0]\n", "line 6: .* allowed: three numbers"),
        (CLEAN + "    gyro_bias: {x: 0, y: 0, z: 0}\n", "line 6: .* allowed: three numbers"),
        (CLEAN + "    gyro_matrix: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]\n", "line 6: .* one list"),
        (CLEAN + "    gyro_matrix: [1, 0, 0, 1, 0, 0, 0, 0, 1]\n", "line 6: .* not singular"),
        (CLEAN + "    target_frame: [base]\n", "line 6: parameter target_frame"),
        (CLEAN.encode("latin-1"), "line 5: this value is not UTF-8"),
        ("\ngravity: 3\n", "line 2: expected a node name"),
        ("a:\n" + BODY + "b:\n" + BODY, "both /a and /b"),
        ("", "no parameters"),
        ("a: &x {b: *x}", "line 1"),
        pytest.param("[" * 2000, "line 1", id="deep"),
        pytest.param("#" * (MAX_FILE_BYTES + 1), "is over", id="large"),
    ],
)
def test_a_broken_file_gives_its_line(tmp_path, content, words):
    with pytest.raises(UserError, match=words):
        load(tmp_path, content)


@pytest.mark.parametrize(
    "text",
    [
        "[0.01, 0, -0.02]",
        "[1e-2,0,-.02]",
        '"0.01, 0, -0.02"',
        "0.01, 0, -0.02",
        "0.01 0 -0.02",
        "'[0.01, 0, -0.02]'",
    ],
)
def test_a_list_is_read_alike_from_a_file_and_from_p(tmp_path, text):
    wanted = VALUES | {"gyro_bias": (0.01, 0.0, -0.02)}
    assert load(tmp_path, f"{CLEAN}    gyro_bias: {text}\n") == wanted
    assert load(tmp_path, CLEAN, f"gyro_bias:={text}") == wanted


def test_a_list_as_ros_dumps_it(tmp_path):
    numbers = (0, 1, 0, 1.0, 0, 0, 0, 0, -1)
    rows = "".join(f"    - {number}\n" for number in numbers)
    assert load(tmp_path, f"{CLEAN}    mag_matrix:\n{rows}")["mag_matrix"] == numbers


def test_p_wins_and_unknown_names_get_a_hint(tmp_path, capsys):
    values = load(tmp_path, CLEAN, "gravity:='9.5'", "use_mgg:=1")
    assert values == VALUES | {"gravity": 9.5} and "'use_mag'" in capsys.readouterr().err
    with pytest.raises(UserError, match="name:=value"):
        load(tmp_path, CLEAN, "gravity=3")


def test_a_great_many_unknown_names_are_summed_up(tmp_path, capsys):
    assert load(tmp_path, CLEAN + "".join(f"    p{n}: 1\n" for n in range(500))) == VALUES
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 21 and "480 more" in lines[-1]


def test_the_example_file_holds_the_defaults(capsys):
    values = load_parameters(Path(__file__).parents[2] / "config" / "imu.yaml", [])
    assert values and ImuSettings(**values) == ImuSettings() and not capsys.readouterr().err
