import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from bags import read_mcap, waved, write_bag, write_raw
from helpers import G, cli, degrees_between, ns, pose, program, raw_imu, rpy, same

from bench.bags import write_steady_bag
from bench.recordings import broad
from quat_node import Quaternion
from quat_node._formats.imu_wire import ImuWriter
from quat_node.core._stream.samples import ABSENT, VectorSample

pytestmark = pytest.mark.needs("rosbags")


def orientation(q):
    return (q.w, q.x, q.y, q.z)


def test_mount_and_magnetometer_come_from_the_bag(tmp_path):
    mount, body = rpy(90, 0, 30), rpy(0, 0, 70)
    samples = [raw_imu(1 + i / 100, body * mount) for i in range(300)]
    samples[7] = samples[7]._replace(acceleration=(np.nan, 0, 0))
    field = (body * mount).rotate_inverse((0, 2e-5, -4e-5))
    topics = {
        "/imu": samples,
        "/mag": [VectorSample(each.stamp, "imu", (field,)) for each in samples[::5]],
        "/tf_static": [pose(9, mount, parent="base", child="imu")],
    }
    bag, out = write_bag(tmp_path / "in", topics), tmp_path / "new folder" / "oüt"
    arguments = ["-p", "target_frame:=base", "-p", "use_mag:=true", "--output-topic", "clean/imu"]
    done = cli("process", bag, "-o", out, *arguments, "--plot", tmp_path / "p.png", hide=["rclpy"])
    assert "/imu: 300 in, 299 out, 1 dropped (not_finite 1)" in done.stdout, done.stderr
    assert "%|" not in done.stderr and (tmp_path / "p.png").exists()
    imu, tf, mag = (read_mcap(out, topic) for topic in ("/clean/imu", "/tf", "/mag_out"))
    assert (len(imu), len(tf), len(mag)) == (299, 299, 60)
    assert degrees_between(orientation(imu[-1].orientation), body) < 0.01
    assert imu[-1].linear_acceleration.z == pytest.approx(G) and imu[-1].header.frame_id == "base"
    link = tf[-1].transforms[0]
    assert (link.header.frame_id, link.child_frame_id) == ("base", "imu_world")
    assert same(
        orientation(link.transform.rotation),
        Quaternion.from_wxyz(orientation(imu[-1].orientation)).inverse(),
    )
    assert sorted(each.name for each in out.iterdir()) == ["metadata.yaml", "oüt.mcap"]


@pytest.mark.parametrize(
    ("use_mag", "best"), [(False, 0.32), pytest.param(True, 1.38, marks=pytest.mark.exhaustive)]
)
@pytest.mark.needs("vqf")
def test_acausal_on_broad(data, tmp_path, use_mag, best):
    trial = broad("02")
    rows = np.flatnonzero(np.random.default_rng(0).random(len(trial.gyro)) > 0.02)
    stamps = 1 + rows * trial.period
    topics = {
        "/imu": [
            raw_imu(t, None, trial.gyro[i], tuple(trial.acceleration[i]))
            for i, t in zip(rows, stamps, strict=True)
        ]
    }
    if use_mag:
        topics["/mag"] = [
            VectorSample(ns(t), "imu", (trial.field[i],))
            for i, t in zip(rows[::4], stamps[::4], strict=True)
        ]
    bag = write_bag(tmp_path / "in", topics)
    done = cli("process", bag, "-o", tmp_path / "out", "--acausal", "-p", f"use_mag:={use_mag}")
    assert done.returncode == 0, done.stderr
    estimates = [orientation(each.orientation) for each in read_mcap(tmp_path / "out", "/imu_out")]
    assert trial.errors(rows, np.array(estimates))[use_mag] < best


@pytest.mark.needs("vqf")
def test_acausal_joins_the_parts_around_a_gap_and_a_change_of_rate(tmp_path):
    first = waved(1000, orientation_covariance=ABSENT)
    later = [raw_imu(200 + i / 400, rpy(60)) for i in range(1500)]
    bag = write_bag(tmp_path / "in", {"/imu": first + later})
    assert cli("process", bag, "-o", tmp_path / "out", "--acausal").returncode == 0
    outputs = read_mcap(tmp_path / "out", "/imu_out")
    for sample, out in zip(first + later, outputs, strict=True):
        up = Quaternion.from_wxyz(orientation(out.orientation)).rotate(sample.acceleration)
        assert up == pytest.approx((0, 0, G), abs=0.15)


def test_it_never_overwrites_and_a_failure_leaves_nothing(tmp_path):
    bag = write_bag(tmp_path / "in", {"/imu": waved(50)})
    (taken := tmp_path / "taken.png").write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    for arguments, words in [
        (["-o", bag], "never overwritten"),
        (["-o", tmp_path / "out", "--plot", taken], "never overwritten"),
        (["-o", tmp_path / "out", "-p", "target_frame:=base"], "'base' and 'imu'"),
        (["-o", tmp_path / "out", "-p", "gravity:=0"], "allowed"),
        (["-o", tmp_path / "out", "--output-topic", "a b"], "allowed"),
        (["-o", tmp_path / "out", "--acausal", "-p", "use_velocity:=true"], "takes no velocity"),
        (["-o", tmp_path / "out", "--params", tmp_path / "absent"], "No such file"),
    ]:
        done = cli("process", bag, *arguments)
        assert done.returncode == 2 and words in done.stderr.splitlines()[-1]
        assert sorted(tmp_path.rglob("*")) == before


@pytest.fixture(scope="module")
def long_bags(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    return [write_steady_bag(folder / str(count), count) for count in (15_000, 150_000)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_nothing(tmp_path, long_bags, number):
    # As from a terminal, even if the tests run under nohup.
    command = [
        "env",
        "--default-signal=HUP",
        *program(),
        "process",
        long_bags[1],
        "-o",
        tmp_path / "out",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not any(each.stat().st_size for each in tmp_path.rglob("*.mcap")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 130 and not list(tmp_path.iterdir())


def peak_memory(bag, *arguments):
    code = (
        "import sys; from quat_node.tools._cli import main; assert not main(sys.argv[1:]);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(
        subprocess.check_output([sys.executable, "-c", code, "process", bag, *arguments]).split()[
            -1
        ]
    )


def test_memory_is_flat_on_a_bag_ten_times_longer(tmp_path, long_bags):
    short, long = (peak_memory(bag, "-o", tmp_path / bag.name) for bag in long_bags)
    assert long < 1.1 * short


def test_memory_is_flat_when_a_camera_is_kept(tmp_path):
    def peak(count):
        records = (
            record
            for sample in waved(count)
            for record in [
                ("/imu", "sensor_msgs/msg/Imu", sample.stamp, ImuWriter().write(sample)),
                ("/camera", "sensor_msgs/msg/Image", sample.stamp, bytes(400_000)),
            ]
        )
        with TemporaryDirectory(dir=tmp_path) as folder:
            return peak_memory(
                write_raw(Path(folder, "in"), records), "-o", f"{folder}/out", "--keep"
            )

    assert peak(150) < 1.1 * peak(15)
