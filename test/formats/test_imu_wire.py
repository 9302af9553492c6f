"""The Imu codec must be the general one, only quicker."""

import struct

import numpy as np
import pytest
from helpers import covariance_of, imu

from quat_node._formats import wire
from quat_node._formats.imu_wire import ImuReader, ImuWriter
from quat_node.core._stream.gate import Rejected


def stream():
    """Each field changes now and then, and each at other times."""
    rng, sample = np.random.default_rng(0), imu()
    for _ in range(1000):
        drawn = {name: covariance_of(rng, 3) for name in sample._fields[3::2]}
        drawn |= {"stamp": int(rng.integers(2**61 // 2)), "frame": "é" * int(rng.integers(9))}
        for name, size in zip(sample._fields[2::2], (4, 3, 3), strict=True):
            drawn[name] = tuple(rng.normal(size=size).tolist())
        sample = sample._replace(**{k: v for k, v in drawn.items() if rng.random() < 0.2})
        yield sample, wire.Writer(wire.IMU).write(*sample[:2], "", wire.imu_values(sample))


def big_endian(data):
    head, body = struct.unpack_from("<iII", data, 4), struct.unpack("<37d", data[-296:])
    return bytes(4) + struct.pack(">iII", *head) + data[16:-296] + struct.pack(">37d", *body)


def test_it_reads_and_writes_the_same_bytes():
    reader, writer = ImuReader("/imu"), ImuWriter()
    for index, (sample, data) in enumerate(stream()):
        assert writer.write(sample) == data
        assert reader.read(big_endian(data) if index % 50 < 5 else data + b"\xff") == sample


def test_a_malformed_message_leaves_no_trace():
    reader, (sample, data) = ImuReader("/imu"), next(stream())
    for length in range(len(data)):
        with pytest.raises(Rejected, match="malformed"):
            reader.read(data[:length])
        assert reader.read(data) == sample
