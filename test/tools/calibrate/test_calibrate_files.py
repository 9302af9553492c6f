"""What `calibrate` reads and writes."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import cli

from bench import calibration_data as made
from bench.calibration import LARGE_MOUNT
from bench.calibration_data import EDGES, SIX_SIDES, Faults, calibrate, sense, still, turned
from quat_node._formats import wire
from quat_node.tools import _cli
from quat_node.tools._parameter_writer import Block, parameter_text

GIVEN = """\
# Bench robot.
imu_node:
  ros__parameters:
    # From the data sheet.
    input_axes: frd  # not FLU
    acceleration_unit: g
    angular_velocity_unit: "deg/s"
    target_frame: base_link
    use_sim_time: true
    qos_overrides:
      /imu: {subscription: {depth: 50}}

    # An old guess.
    gyro_bias: [0, 0.001, 0]
    gyro_matrix: [1, 0, 0, 0, -1, 0, 0, 0, 1]
    time_offset: -1
    # reject_spikes: true
smooth_node:
  ros__parameters:
    max_velocity: 1.5
"""


@pytest.fixture(scope="module")
def odd_driver(tmp_path_factory):
    """A session from a driver in FRD, g and deg/s, with a mirrored gyro axis, 1.1 s late."""
    folder = tmp_path_factory.mktemp("odd_driver")
    motion = still().then(turned(SIX_SIDES + EDGES)).then(made.tumbled(15))
    clean = sense(motion, rate=50)
    sent = replace(Faults.cheap(3), mount=LARGE_MOUNT, delay=1.1).put_into(clean)
    frd = np.array([1, -1, -1])
    sent = replace(
        sent,
        gyro=np.degrees(sent.gyro) * frd * (1, -1, 1),
        acceleration=sent.acceleration * frd / 9.80665,
        field=sent.field * frd,
    )
    (folder / "in.yaml").write_text(GIVEN)
    outcome = calibrate(folder, sent, made.watch(motion), "--params", folder / "in.yaml")
    return clean, outcome, outcome.path.with_suffix("")


@pytest.fixture(scope="module")
def resting(tmp_path_factory):
    bag = tmp_path_factory.mktemp("resting") / "bag"
    return made.write_bag(bag, made.topics_of(sense(still())))


def test_process_with_the_file_gives_the_true_stream(odd_driver, tmp_path):
    from quat_node.tools._bags.bag import open_bag

    clean, outcome, bag = odd_driver
    flags = [
        "--params",
        outcome.path,
        "-p",
        "orientation_source:=message",
        "--output-topic",
        "/out",
    ]
    assert _cli.main([str(each) for each in ("process", bag, "-o", tmp_path / "out", *flags)]) == 0
    with open_bag(tmp_path / "out") as result:
        imu, mag = (
            [
                wire.Reader(form, "").read(data)
                for _, data in result.read(result.choose(form, None, ""))
            ]
            for form in (wire.IMU, wire.MAGNETIC_FIELD)
        )
    times = (np.array([each.stamp for each in imu]) - made.START) / 1e9
    assert np.abs(times - clean.times).max() < 0.001
    assert np.abs([each.angular_velocity for each in imu] - clean.gyro).max() < 0.01
    assert np.abs([each.acceleration for each in imu] - clean.acceleration).max() < 0.04
    assert np.abs([each.vectors[0] for each in mag] - clean.field).max() < 0.7e-6


def test_the_given_values_and_comments_are_kept(odd_driver):
    text = odd_driver[1].path.read_text()
    written, given = yaml.safe_load(text), yaml.safe_load(GIVEN)
    ours = written["/**"]["ros__parameters"]
    for name, value in given["imu_node"]["ros__parameters"].items():
        assert (ours[name] == value) == (name not in ("gyro_bias", "gyro_matrix", "time_offset"))
    assert written["/smooth_node"] == given["smooth_node"]
    assert len(written) == 2
    for comment in ("Bench robot.", "From the data sheet.", "not FLU", "reject_spikes: true"):
        assert f"# {comment}" in text
    assert "old guess" not in text


def test_a_second_run_changes_next_to_nothing_and_keeps_a_backup(odd_driver, tmp_path):
    _, first, bag = odd_driver
    path = tmp_path / "imu.yaml"
    path.write_text(first.path.read_text())
    second = made.calibrate_bag(bag, path, "--params", path, "--reference", "/reference")
    assert second.code == 0
    assert second.parameters.keys() == first.parameters.keys()
    for name, value in first.parameters.items():
        assert second.parameters[name] == pytest.approx(value, rel=1e-3, abs=0.0)
    assert (tmp_path / "imu.yaml.1.bak").read_text() == first.path.read_text()
    assert path.read_text().count("# Mount.") == path.read_text().count("# Magnetometer.") == 1


def test_ros_reads_the_file(odd_driver, tmp_path):
    import rclpy

    outcome, context = odd_driver[1], rclpy.Context()
    rclpy.init(args=["--ros-args", "--params-file", str(outcome.path)], context=context)
    try:
        node = rclpy.create_node(
            "reader", context=context, automatically_declare_parameters_from_overrides=True
        )
        for name in outcome.results["magnetometer"]["parameters"]:
            assert tuple(node.get_parameter(name).value) == outcome.parameters[name]
        assert node.get_parameter("time_offset").value == outcome.parameters["time_offset"]
    finally:
        rclpy.try_shutdown(context=context)


def test_numbers_are_real_to_every_reader():
    values = {"mag_bias": (1e-05, 0, -2e20), "time_offset": 3e-07, "target_frame": "on"}
    text = parameter_text("", [Block("", values)])
    read = yaml.safe_load(text)["/**"]["ros__parameters"]
    assert read == values | {"mag_bias": [1e-05, 0.0, -2e20]}
    assert {type(each) for each in read["mag_bias"]} == {float}


@pytest.mark.needs("rosbags")
def test_the_report_and_the_plot(odd_driver, tmp_path):
    bag, plot = odd_driver[2], tmp_path / "plot.svg"
    flags = ("--params", bag.parent / "in.yaml", "--plot", plot)
    done = cli("calibrate", bag, "-o", tmp_path / "imu.yaml", *flags)
    assert done.returncode == 0
    assert "Accelerometer: measured\n  acceleration_bias" in done.stdout
    assert "Error in the field's strength: " in done.stdout
    assert done.stderr.strip() == f"wrote {tmp_path / 'imu.yaml'}"
    # Three views of the field, and four residuals.
    assert plot.read_text().count('<g id="axes_') == 7


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (["--reference", "/mag"], "no orientation topic /mag"),
        (["--reference", "/imu"], "no other Imu topic"),
        (["--mag-topic", "/compass"], "no MagneticField topic /compass"),
        (["--params", "absent.yaml"], "No such file"),
        (["-o", "absent/imu.yaml"], "there is no folder absent"),
        (["--plot", "plot.txt"], "must end in"),
    ],
)
def test_bad_flags_are_explained(resting, tmp_path, flags, text):
    outcome = made.calibrate_bag(resting, tmp_path / "imu.yaml", *flags)
    assert outcome.code == 2
    assert text in outcome.log
    assert not outcome.path.exists()


@pytest.mark.parametrize("fault", ["zero stamps", "set back", "far future", "junk"])
def test_a_damaged_stream_still_gives_its_bias(tmp_path, fault):
    bias = np.array([0.01, -0.02, 0.005])
    clean = Faults(gyro_bias=bias).put_into(sense(still(10)))
    if fault == "junk":
        clean.gyro[::50], clean.acceleration[7::90], clean.field[::2] = np.nan, 1e300, np.inf
    topics = made.topics_of(clean)
    rows = topics["/imu"][1]
    for row, (arrival, data) in enumerate(rows):
        sec = int.from_bytes(data[4:8], "little")
        sec += {"set back": -100 * (row > 700), "far future": 10**8 * (row == 300)}.get(fault, 0)
        stamp = bytes(8) if fault == "zero stamps" else sec.to_bytes(4, "little") + data[8:12]
        rows[row] = arrival, data[:4] + stamp + data[12 : 40 if row == 500 else None]
    outcome = made.calibrate_bag(made.write_bag(tmp_path / "bag", topics), tmp_path / "imu.yaml")
    assert outcome.parameters["gyro_bias"] == pytest.approx(bias, abs=4e-4)


def test_a_stream_without_vectors_points_to_check(tmp_path):
    empty = made.Recording(np.arange(100) / 100, *np.full((2, 100, 3), np.nan))
    outcome = calibrate(tmp_path, empty)
    assert outcome.code == 2
    assert "quat_node check" in outcome.log
