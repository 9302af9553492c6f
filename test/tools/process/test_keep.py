"""`process --keep`, judged by readers that are not ours."""

import re
import sqlite3
from contextlib import closing
from io import BytesIO

import pytest
import yaml
from bags import STORE, read_mcap, to_message, waved, write_bag
from helpers import pose
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import NonSeekingReader, make_reader
from mcap.records import Chunk, ChunkIndex, Message, MessageIndex, Statistics, SummaryOffset
from mcap.stream_reader import StreamReader, get_chunk_data_stream
from mcap.writer import CompressionType, Writer
from rosbags import rosbag1, rosbag2
from rosbags.convert.converter import LATCH, default_message
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from quat_node.core._stream.samples import VectorSample
from quat_node.tools._cli import main

IMU, TF = "sensor_msgs/msg/Imu", "tf2_msgs/msg/TFMessage"
SAMPLES = waved(300)
ODOMETRY = [pose(100 + i / 10, parent="odom", child="imu") for i in range(30)]
QOS = """\
- history: {}
  depth: 7
  reliability: {}
  durability: {}
  deadline: {{sec: 1, nsec: 2}}
  lifespan: {{sec: 3, nsec: 4}}
  liveliness: {}
  liveliness_lease_duration: {{sec: 5, nsec: 6}}
  avoid_ros_namespace_conventions: false"""
NUMBERED = QOS.format(1, 2, 1, 1)
NAMED = QOS.format("keep_last", "best_effort", "transient_local", "automatic")


def keep(source, target, *more):
    return main(["process", str(source), "-o", str(target), "--keep", *more])


def cdr(sample):
    message = to_message(sample)
    return bytes(STORE.serialize_cdr(message, message.__msgtype__))


def facts(folder):
    return yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]


def everything(path, reader=make_reader):
    """Return each topic's messages with all that describes them, and check the index."""
    found = {}
    with (next(path.glob("*.mcap")) if path.is_dir() else path).open("rb") as stream:
        for schema, channel, message in reader(stream, validate_crcs=True).iter_messages():
            about = (channel.message_encoding, channel.metadata)
            about += (schema.name, schema.encoding, schema.data) if schema else ()
            times = (message.log_time, message.publish_time, message.sequence)
            found.setdefault(channel.topic, []).append((*about, *times, message.data))
    return found


def by_rosbags(path):
    found = {}
    with AnyReader([path], default_typestore=STORE) as reader:
        for connection, time, data in reader.messages():
            about = (connection.msgtype, connection.msgdef, connection.digest, connection.ext)
            found.setdefault(connection.topic, []).append((*about, time, bytes(data)))
    return found


def check_offsets(path):
    """Every place that the file names must hold what it says. No reader here looks at them all."""
    whole = path.read_bytes()
    records = list(StreamReader(BytesIO(whole), emit_chunks=True, validate_crcs=True).records)

    def at(position, kind, data=whole):
        assert data[position] == Opcode[re.sub(r"(?<=.)([A-Z])", r"_\1", kind.__name__).upper()]
        size = int.from_bytes(data[position + 1 : position + 9], "little")
        body = ReadDataStream(BytesIO(data[position + 9 : position + 9 + size]))
        return kind.read(body, size) if kind is Message else kind.read(body), 9 + size

    indexed = 0
    for entry in (each for each in records if isinstance(each, ChunkIndex)):
        chunk, size = at(entry.chunk_start_offset, Chunk)
        assert (entry.chunk_length, entry.compressed_size) == (size, len(chunk.data))
        stream, length = get_chunk_data_stream(chunk)
        data, times = stream.read(length), []
        indexes = {n: at(place, MessageIndex) for n, place in entry.message_index_offsets.items()}
        assert entry.message_index_length == sum(size for _, size in indexes.values())
        for number, (index, _) in indexes.items():
            for time, offset in index.records:
                message, _ = at(offset, Message, data)
                assert (message.channel_id, message.log_time) == (number, time)
                times.append(time)
        assert (entry.message_start_time, entry.message_end_time) == (min(times), max(times))
        indexed += len(times)
    (statistics,) = (each for each in records if isinstance(each, Statistics))
    assert indexed == statistics.message_count
    position = records[-1].summary_start
    for group in (each for each in records if isinstance(each, SummaryOffset)):
        assert (group.group_start, whole[position]) == (position, group.group_opcode)
        position += group.group_length
    assert position == records[-1].summary_offset_start


def write_robot(path, qos, *, foreign=True, **options):
    """A recorder's file: topics interleaved, in several chunks, with a few messages late."""
    with path.open("wb") as stream:
        writer = Writer(stream, chunk_size=20_000, **options)
        writer.start("ros2")

        def channel(topic, name, definition, language="ros2msg", encoding="cdr"):
            schema = writer.register_schema(name, language, definition) if name else 0
            details = {"offered_qos_profiles": qos, "topic_type_hash": "RIHS01_" + "ab" * 32}
            return writer.register_channel(topic, encoding, schema, details)

        imu, tf = (
            channel(
                topic, name, b"# ours\n" + STORE.generate_msgdef(name, ros_version=2)[0].encode()
            )
            for topic, name in (("/imu", IMU), ("/tf", TF))
        )
        others = [channel("/raw", "acme/msg/Raw", b"uint8[] data")]
        channel("/silent", "acme/msg/Silent", b"bool on")
        if foreign:
            others += [
                channel("/idl", "acme/msg/Idl", b"module acme {};", "ros2idl"),
                channel("/proto", "acme.Proto", b"\xff\x00\xfe", "protobuf", "protobuf"),
                channel("/json", "", b"", encoding="json"),
            ]
        for index, sample in enumerate(SAMPLES):
            writer.add_message(imu, sample.stamp, cdr(sample), sample.stamp - 5, index)
            late = sample.stamp - (index % 7 == 0) * 900_000_001
            for other in others:
                writer.add_message(other, late, bytes([index % 256]) * 5 * index, index, 2 * index)
            if index % 10 == 0:
                writer.add_message(tf, sample.stamp, cdr(ODOMETRY[index // 10]), sample.stamp)
        writer.add_attachment(1, 2, "robot.urdf", "text/xml", b"<robot/>")
        writer.add_metadata("site", {"field": "north"})
        writer.finish()
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.NONE},
        {"compression": CompressionType.LZ4},
        {"use_chunking": False},
        {"use_statistics": False, "repeat_channels": False},
    ],
    ids=str,
)
def test_an_mcap_is_copied_to_the_last_field(tmp_path, capsys, options):
    source, out = write_robot(tmp_path / "in.mcap", NAMED, **options), tmp_path / "out"
    assert keep(source, out) == 0
    assert "kept 1530 messages on 6 topics" in (said := capsys.readouterr()).out and not said.err
    before, after = everything(source, NonSeekingReader), everything(out)
    assert after == everything(out, NonSeekingReader)
    check_offsets(out / "out.mcap")
    assert len(after.pop("/imu_out")) == 300
    theirs, joined = before.pop("/tf"), after.pop("/tf")
    assert after == before
    assert [each for each in joined if b"odom" in each[-1]] == theirs
    assert len(joined) == 330 and all(each[:5] == theirs[0][:5] for each in joined)

    with (out / "out.mcap").open("rb") as stream:
        reader = make_reader(stream)
        summary = reader.get_summary()
        assert [(a.name, a.data) for a in reader.iter_attachments()] == [
            ("robot.urdf", b"<robot/>")
        ]
        assert [each.name for each in reader.iter_metadata()] == ["site", "rosbag2"]
    counted = summary.statistics.channel_message_counts
    counts = {channel.topic: counted[number] for number, channel in summary.channels.items()}
    listed = facts(out)["topics_with_message_count"]
    assert counts == {each["topic_metadata"]["name"]: each["message_count"] for each in listed}
    assert (len(listed), counts["/silent"], counts["/tf"]) == (8, 0, 330)
    assert facts(out)["starting_time"]["nanoseconds_since_epoch"] == SAMPLES[0].stamp - 900_000_001
    assert len(summary.chunk_indexes) > 1
    plain = options.get("compression") == CompressionType.NONE or "use_chunking" in options
    assert {each.compression for each in summary.chunk_indexes} == {"" if plain else "zstd"}


@pytest.mark.parametrize(("qos", "version"), [(NUMBERED, 8), (NAMED, 9)], ids=["numbers", "names"])
def test_the_metadata_version_suits_the_qos(tmp_path, qos, version):
    source, out = write_robot(tmp_path / "in.mcap", qos, foreign=False), tmp_path / "out"
    assert keep(source, out) == 0 and facts(out)["version"] == version
    topics = [each["topic_metadata"] for each in facts(out)["topics_with_message_count"]]
    offered = {each["name"]: each["offered_qos_profiles"] for each in topics}
    assert offered["/raw"] == offered["/tf"] == (qos if version == 8 else yaml.safe_load(qos))
    assert offered["/imu_out"] == ("" if version == 8 else [])
    with rosbag2.Reader(out) as reader:
        (raw,) = reader.topics["/raw"].connections
        assert raw.ext.offered_qos_profiles[0].depth == 7
        assert len(list(reader.messages([raw]))) == 300


@pytest.mark.parametrize(
    ("kind", "compression", "version"),
    [("SQLITE3", "NONE", 8), ("SQLITE3", "MESSAGE", 9), ("MCAP", "FILE", 9), ("MCAP", "NONE", 8)],
)
def test_a_bag_folder_reads_back_the_same(tmp_path, kind, compression, version):
    source, out = tmp_path / "in", tmp_path / "out"
    writer = rosbag2.Writer(source, version=version, storage_plugin=rosbag2.StoragePlugin[kind])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    writer.set_custom_data("driver", "none")
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg("uint8[] data", "acme/msg/Raw"))
    with writer:
        imu = writer.add_connection("/imu", IMU, typestore=store)
        raw = writer.add_connection(
            "/raw", "acme/msg/Raw", typestore=store, offered_qos_profiles=LATCH
        )
        for sample in SAMPLES:
            writer.write(imu, sample.stamp, cdr(sample))
            writer.write(raw, sample.stamp + 1, b"\0\1\0\0\1\0\0\0x")
    assert keep(source, out) == 0
    after = by_rosbags(out)
    assert len(after.pop("/imu_out")) == len(after.pop("/tf")) == 300
    assert after == by_rosbags(source) and facts(out)["custom_data"] == {"driver": "none"}


@pytest.mark.parametrize("distro", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_an_old_database_gets_the_definitions_that_fit(tmp_path, distro):
    store, name = get_typestore(distro), "sensor_msgs/msg/Range"
    message = default_message(store, name)
    message.range = 2.5
    with closing(sqlite3.connect(tmp_path / "in.db3")) as database, database:
        database.execute("CREATE TABLE topics(id, name, type, serialization_format)")
        database.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)")
        for number, topic, type_name, data in [
            (1, "/imu", IMU, cdr(SAMPLES[0])),
            (2, "/range", name, bytes(store.serialize_cdr(message, name))),
            (3, "/raw", "acme/msg/Raw", b"\0\1\0\0?"),
        ]:
            database.execute("INSERT INTO topics VALUES(?,?,?,'cdr')", (number, topic, type_name))
            database.execute("INSERT INTO messages VALUES(?,?,9,?)", (number, number, data))
    out = tmp_path / "out"
    assert keep(tmp_path / "in.db3", out) == 0
    (copied,) = read_mcap(out, "/range")
    assert copied.range == 2.5 and hasattr(copied, "variance") == (distro == Stores.ROS2_JAZZY)
    assert everything(out)["/raw"][0][2:] == ("acme/msg/Raw", "", b"", 9, 9, 0, b"\0\1\0\0?")
    with rosbag2.Reader(out) as reader:
        assert len(list(reader.messages())) == 5


def test_the_parts_of_a_split_bag_share_their_channels(tmp_path):
    (source := tmp_path / "in").mkdir()
    for part in range(3):
        bag = write_bag(tmp_path / f"{part}", {"/imu": SAMPLES[100 * part : 100 * part + 100]})
        next(bag.glob("*.mcap")).rename(source / f"{part}_in_2026_05_23-10_00_0{part}.mcap")
    out = tmp_path / "out"
    assert keep(source, out) == 0
    assert [each["message_count"] for each in facts(out)["topics_with_message_count"]] == [300] * 3
    assert [each[-1] for each in everything(out)["/imu"]] == list(map(cdr, SAMPLES))


def test_a_clash_names_a_remedy_that_works(tmp_path, capsys):
    field = [VectorSample(SAMPLES[0].stamp, "imu", ((0, 2e-5, -4e-5),))]
    for number, (topics, arguments, remedy) in enumerate(
        [
            ({"/imu_out": ODOMETRY}, [], ["--output-topic", "/b"]),
            ({}, ["--output-topic", "imu"], ["--output-topic", "/b"]),
            ({"/mag_out": field}, [], ["--mag-output-topic", "/b"]),
            ({"/tf": field}, [], ["-p", "publish_tf:=false"]),
        ]
    ):
        source = write_bag(tmp_path / f"in{number}", {"/imu": SAMPLES[:20], **topics})
        out = tmp_path / f"out{number}"
        assert keep(source, out, *arguments) == 2 and not out.exists()
        assert remedy[0] in capsys.readouterr().err
        assert keep(source, out, *arguments, *remedy) == 0


@pytest.mark.parametrize(
    ("parent", "child", "ours"),
    [("odom", "imu", "world"), ("imu", "imu_world", "body"), ("imu_world", "imu", "body")],
)
def test_no_frame_gets_a_second_source(tmp_path, capsys, parent, child, ours):
    links = [pose(102, parent=parent, child=child)]
    source = write_bag(tmp_path / "in", {"/imu": SAMPLES, "/tf": links})
    assert keep(source, tmp_path / "a", "-p", f"tf_parent:={ours}") == 0
    assert "no TF is added" in capsys.readouterr().err
    assert len(read_mcap(tmp_path / "a", "/tf")) == 1
    assert keep(source, tmp_path / "b", "-p", "world_frame:=unused") == 0
    assert len(read_mcap(tmp_path / "b", "/tf")) == 301


def test_ros1_is_converted_as_far_as_it_goes(tmp_path, capsys):
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("Header header\nfloat64 value", "acme/msg/Raw"))
    store.register(
        get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf/tfMessage")
    )
    values = {
        "acme/msg/Raw": ("value", 1.5),
        "sensor_msgs/msg/Range": ("range", 2.5),
        "sensor_msgs/msg/CameraInfo": ("width", 640),
        "visualization_msgs/msg/Marker": ("text", "hello"),
    }
    with rosbag1.Writer(source := tmp_path / "in.bag") as writer:
        imu = writer.add_connection("/imu", IMU, typestore=store)
        for sample in SAMPLES:
            writer.write(imu, sample.stamp, STORE.cdr_to_ros1(cdr(sample), IMU))
        tf = writer.add_connection("/tf", "tf/msg/tfMessage", typestore=store)
        writer.write(tf, 5, STORE.cdr_to_ros1(cdr(ODOMETRY[0]), TF))
        for name, (field, value) in values.items():
            message = default_message(store, name)
            setattr(message, field, value)
            message.header.frame_id = "here"
            connection = writer.add_connection(
                field, name, typestore=store, latching=int(value == 640)
            )
            writer.write(connection, 7, store.serialize_ros1(message, name))
        writer.write(connection, 8, b"short")
        for topic, name, definition in [
            ("/odd", "acme/msg/Odd", "acme/Missing part"),
            ("/changed", "std_msgs/msg/Bool", "string word"),
        ]:
            connection = writer.add_connection(topic, name, msgdef=definition, md5sum="0" * 32)
            writer.write(connection, 9, bytes(4))
    out = tmp_path / "out"
    assert keep(source, out) == 0
    said = capsys.readouterr()
    assert "kept 305 messages on 6 topics; left out 3 on /changed, /odd, /text" in said.out
    assert said.err.count("left out") == 3 and "std_msgs/msg/Bool.word" in said.err
    after = by_rosbags(out)
    assert [each[-2:] for each in after["/imu"]] == [(s.stamp, cdr(s)) for s in SAMPLES]
    assert len(read_mcap(out, "/tf")) == 301
    for name, (field, value) in values.items():
        (message,) = read_mcap(out, f"/{field}")
        assert (getattr(message, field), message.header.frame_id) == (value, "here")
        ((_, _, digest, offered, _, _),) = after[f"/{field}"]
        assert name.startswith("acme") or digest == STORE.hash_rihs01(name)
        latched = [each.durability.name for each in offered.offered_qos_profiles]
        assert latched == ["TRANSIENT_LOCAL"] * (value == 640)


@pytest.mark.parametrize("name", ["novatel/ins2.bag", "microstrain/magsweep"])
def test_real_recordings_lose_nothing(tmp_path, data, name):
    topic = ["--topic", "/imu/data"] * name.startswith("micro")
    out = tmp_path / "out"
    assert keep(data / name, out, *topic) == 0
    before, after = by_rosbags(data / name), by_rosbags(out)
    for topic, messages in before.items():
        assert [each[-2] for each in after[topic]] == [each[-2] for each in messages]
        assert len(read_mcap(out, topic)) == len(messages)
