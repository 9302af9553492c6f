"""Writes bags with rosbags' own serializer, and reads them with the independent mcap reader."""

from functools import cache

import numpy as np
from helpers import KNOWN, imu

from quat_node import Quaternion
from quat_node._formats import wire
from quat_node.core._stream.samples import ImuSample, VectorSample


class _Store:
    """Imports rosbags on first use, so that `waved` serves on a stock ROS too."""

    def __getattr__(self, name):
        from quat_node.tools._bags.definitions import typestore

        setattr(self, name, value := getattr(typestore(), name))
        return value


STORE = _Store()


def make(name, *fields):
    package = {"Time": "builtin_interfaces", "Header": "std_msgs", "TFMessage": "tf2_msgs"}
    package |= dict.fromkeys(("Imu", "MagneticField"), "sensor_msgs")
    return STORE.types[f"{package.get(name, 'geometry_msgs')}/msg/{name}"](*fields)


def to_message(sample):
    header = make("Header", make("Time", *divmod(sample.stamp, 10**9)), sample[1])
    if isinstance(sample, VectorSample):
        return make("MagneticField", header, make("Vector3", *sample.vectors[0]), np.array(KNOWN))
    q = make("Quaternion", *sample.orientation[1:], sample.orientation[0])
    if isinstance(sample, ImuSample):
        gyro, acceleration = (make("Vector3", *each) for each in sample[4::2])
        covariances = [np.array(each, dtype=float) for each in sample[3::2]]
        fields = [
            each for pair in zip((q, gyro, acceleration), covariances, strict=True) for each in pair
        ]
        return make("Imu", header, *fields)
    transform = make("Transform", make("Vector3", 0, 0, 0), q)
    return make("TFMessage", [make("TransformStamped", header, sample.child, transform)])


def write_bag(path, topics, kind="mcap", compression=None):
    """`kind` is mcap, sqlite3 or ros1. Each sample is recorded at its stamp."""
    from rosbags import rosbag1, rosbag2

    if kind == "ros1":
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 50_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[kind.upper()])
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    with writer:
        for topic, samples in topics.items():
            type_name = to_message(samples[0]).__msgtype__
            connection = writer.add_connection(topic, type_name, typestore=STORE)
            for sample in samples:
                data = STORE.serialize_cdr(to_message(sample), type_name)
                data = STORE.cdr_to_ros1(data, type_name) if kind == "ros1" else data
                writer.write(connection, sample.stamp, data)
    return path


def write_raw(path, records):
    """Each record is a topic, its type, the time of recording and the message's bytes."""
    from rosbags import rosbag2

    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        connect = cache(lambda topic, name: writer.add_connection(topic, name, typestore=STORE))
        for topic, type_name, time, data in records:
            writer.write(connect(topic, type_name), time, data)
    return path


def read_mcap(folder, topic):
    from mcap.reader import make_reader
    from mcap_ros2.decoder import DecoderFactory

    (path,) = folder.glob("*.mcap")
    with path.open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True, decoder_factories=[DecoderFactory()])
        return [each.decoded_message for each in reader.iter_decoded_messages(topics=[topic])]


@cache
def recorded(path, topic):
    """Return a real recording's messages as CDR, by rosbags alone."""
    from rosbags.highlevel import AnyReader

    with AnyReader([path], default_typestore=STORE) as reader:
        wanted = [each for each in reader.connections if each.topic == topic]
        return [
            bytes(data if reader.is2 else STORE.ros1_to_cdr(data, connection.msgtype))
            for connection, _, data in reader.messages(wanted)
        ]


def husky(data):
    messages = recorded(data / "husky" / "test1.bag", "/imu/data")
    return list(map(wire.Reader(wire.IMU, "").read, messages))


def waved(count=1000, rate=100, **fields):
    """A clean stream: level and still for 2 s, then turned about every axis."""

    def attitude(t):
        t = max(t - 2, 0)
        return Quaternion.from_rpy(
            np.sin(0.9 * t) ** 3, 0.6 * np.sin(1.3 * t) ** 3, 0.5 + np.sin(0.5 * t) ** 3
        )

    samples = []
    for t in np.arange(count) / rate:
        gyro = np.multiply(
            (attitude(t - 1e-4).inverse() * attitude(t + 1e-4)).to_rotation_vector(), 5e3
        )
        samples.append(imu(100 + t, attitude(t), gyro.tolist(), **fields))
    return samples
