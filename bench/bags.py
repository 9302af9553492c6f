"""`process` beside only reading and rewriting the same bag."""

import contextlib
import io
import math
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from rosbags.rosbag2 import Reader, StoragePlugin, Writer

from quat_node import Quaternion
from quat_node._formats import wire
from quat_node.core._stream.samples import SECOND, ImuSample, diagonal
from quat_node.tools import _cli
from quat_node.tools._bags.definitions import typestore

COUNT = 100_000
_VARIANCE = diagonal(1e-4, 2e-4, 3e-4)


def turning_imu(stamp: int, t: float) -> ImuSample:
    """Return a sample of a tilted sensor that turns about the vertical at 0.5 rad/s."""
    q = Quaternion.from_rpy(0.2, 0.1, math.remainder(0.5 * t, math.tau))
    gyro, gravity = q.rotate_inverse((0, 0, 0.5)), q.rotate_inverse((0, 0, 9.80665))
    return ImuSample(stamp, "imu_link", q.wxyz, _VARIANCE, gyro, _VARIANCE, gravity, _VARIANCE)


def write_steady_bag(path: Path, count: int) -> Path:
    encode = wire.Writer(wire.IMU).write
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        connection = writer.add_connection("/imu", wire.IMU.type_name, typestore=typestore())
        for index in range(count):
            sample = turning_imu(SECOND + index * 5_000_000, index / 200)
            writer.write(connection, sample.stamp, encode(*sample[:2], "", wire.imu_values(sample)))
    return path


def _rewrite(source: Path, target: Path) -> None:
    with (
        Reader(source) as reader,
        Writer(target, version=8, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        connection = writer.add_connection("/imu", wire.IMU.type_name, typestore=typestore())
        for _, recorded, data in reader.messages():
            writer.write(connection, recorded, data)


def _process(source: Path, target: Path, *extra: str, keep: bool = False) -> None:
    given = ("target_frame:=base_link", "mount_roll:=90 deg", *extra)
    arguments = ["process", str(source), "-o", str(target), *(f"-p{each}" for each in given)]
    arguments += ["--keep"] * keep
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(log := io.StringIO()),
    ):
        if _cli.main(arguments):
            raise RuntimeError(log.getvalue())


def main(repeats: int) -> None:
    jobs = {
        "read and rewrite only (rosbags)": _rewrite,
        "process, mount, no TF": lambda *paths: _process(*paths, "publish_tf:=false"),
        "process, mount and TF": _process,
        "process, mount, TF and --keep": lambda *paths: _process(*paths, keep=True),
        "process, mount, TF and fusion": lambda *paths: _process(
            *paths, "orientation_source:=fusion"
        ),
    }
    rates = {name: [] for name in jobs}
    with TemporaryDirectory() as folder:
        source = write_steady_bag(Path(folder, "in"), COUNT)
        for repeat in range(repeats):
            for number, (name, job) in enumerate(jobs.items()):
                start = time.perf_counter()
                job(source, Path(folder, f"out_{repeat}_{number}"))
                rates[name].append(COUNT / (time.perf_counter() - start))
    floor = statistics.median(next(iter(rates.values())))
    print("| Job | Messages a second | Time against rewriting |\n|---|---|---|")
    for name, values in rates.items():
        rate = statistics.median(values)
        print(f"| {name} | {rate:,.0f} | {floor / rate:.1f} |")
