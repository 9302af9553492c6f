"""Bags as people have them."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from bags import STORE, to_message, waved, write_bag
from helpers import cli, pose
from mcap.writer import CompressionType, IndexType, Writer

from quat_node._errors import UserError
from quat_node._formats import wire
from quat_node.tools._bags import blocks
from quat_node.tools._bags.bag import open_bag
from quat_node.tools._bags.sqlite_pages import message_rows
from quat_node.tools._cli import main

KINDS = [
    ("mcap", None),
    ("mcap", "STORAGE"),
    ("mcap", "FILE"),
    ("mcap", "MESSAGE"),
    ("sqlite3", None),
    ("sqlite3", "FILE"),
    ("sqlite3", "MESSAGE"),
    ("ros1", None),
    ("ros1", "BZ2"),
    ("ros1", "LZ4"),
]


@pytest.fixture(scope="module")
def samples():
    return waved(8000)


def read(path, topic=None):
    with open_bag(path) as bag:
        reader = wire.Reader(wire.IMU, "")
        return [reader.read(data) for _, data in bag.read(bag.choose(wire.IMU, topic, "--topic"))]


def data_file(path):
    return (
        path if path.is_file() else next(each for each in path.iterdir() if each.suffix != ".yaml")
    )


@pytest.mark.parametrize(("kind", "compression"), KINDS)
def test_whole_bare_and_cut_off(tmp_path, samples, capsys, kind, compression):
    path = write_bag(tmp_path / "größe 1.bag", {"/imu": samples}, kind, compression)
    assert read(path) == samples
    bare = shutil.copy(data_file(path), tmp_path / "what? 100% #1")
    assert read(bare, "imu") == samples and not capsys.readouterr().err

    whole = data_file(path).read_bytes()
    data_file(path).write_bytes(whole[: len(whole) * 3 // 4 + 7])
    rescued = read(path)
    assert len(rescued) > len(samples) / 2 and rescued == samples[: len(rescued)]
    assert "cut off" in capsys.readouterr().err


def test_a_cut_off_database_keeps_messages_larger_than_a_page(tmp_path, samples):
    long = [each._replace(frame="x" * (37 * index)) for index, each in enumerate(samples[:600])]
    path = data_file(write_bag(tmp_path / "a", {"/imu": long}, "sqlite3"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    reader = wire.Reader(wire.IMU, "")
    rescued = [reader.read(data) for *_, data in message_rows(path)]
    assert len(rescued) > 400 and rescued == long[: len(rescued)]


def test_a_ros1_bag_that_was_never_closed(tmp_path, samples, capsys):
    path = write_bag(tmp_path / "a.bag", {"/imu": samples[:100]}, "ros1")
    whole = bytearray(path.read_bytes())
    place = whole.index(b"index_pos=") + 10
    whole[place : place + 8] = bytes(8)
    # The open chunk's length is still zero.
    chunk = 13 + 4096 + 8 if whole[13 + 4096] == 0x20 else 13 + 4096
    length = chunk + 4 + int.from_bytes(whole[chunk : chunk + 4], "little")
    whole[length : length + 4] = bytes(4)
    path.write_bytes(whole[:-3000])
    rescued = read(path)
    assert len(rescued) > 80 and rescued == samples[: len(rescued)] and capsys.readouterr().err


def test_a_database_with_its_last_messages_in_the_journal(tmp_path, samples):
    source = data_file(write_bag(tmp_path / "a", {"/imu": samples[:50]}, "sqlite3"))
    with closing(sqlite3.connect(source)) as database:
        database.execute("PRAGMA journal_mode=WAL")
        database.execute(
            "INSERT INTO messages SELECT id + 50, topic_id, timestamp + 1e9, data FROM messages"
        )
        database.commit()
        crashed = shutil.copytree(source.parent, tmp_path / "crashed")
    before = {each: each.read_bytes() for each in crashed.iterdir()}
    assert read(crashed) == samples[:50] * 2
    assert {each: each.read_bytes() for each in crashed.iterdir()} == before


@pytest.mark.parametrize("chunks", [False, True])
def test_an_unindexed_mcap_with_a_vendor_type(tmp_path, samples, capsys, chunks):
    with (tmp_path / "a.mcap").open("wb") as stream:
        writer = Writer(
            stream,
            use_chunking=chunks,
            index_types=IndexType.CHUNK,
            compression=CompressionType.LZ4,
        )
        writer.start("ros2")
        vendor, imu = (
            writer.register_channel(topic, "cdr", writer.register_schema(name, "ros2msg", b"?"))
            for topic, name in (("/raw", "acme/msg/Raw"), ("imu", "sensor_msgs/msg/Imu"))
        )
        for index, sample in enumerate(samples[:50]):
            writer.add_message(vendor, index, b"\xff", index)
            data = bytes(STORE.serialize_cdr(to_message(sample), "sensor_msgs/msg/Imu"))
            writer.add_message(imu, index, data, index)
        writer.finish()
    assert read(tmp_path / "a.mcap", "/imu") == samples[:50] and not capsys.readouterr().err


@pytest.mark.parametrize(
    ("form", "listed"),
    [
        ("split_{0}.mcap", True),
        ("split_{0}.mcap", False),
        ("1_run.2_2026_05_23-10_00_00_{0}.mcap", False),
        # Local time, which may step back.
        ("{0}_my_run_2_2026_10_25-02_{1}_00.mcap", False),
        ("run_2026-05-23-10-{0:02}-00_{0}.bag", False),
    ],
)
def test_a_split_bag_is_read_in_order(tmp_path, samples, form, listed):
    (folder := tmp_path / "split").mkdir()
    names = [form.format(index, 59 - index) for index in range(12)]
    for index, name in enumerate(names):
        part = write_bag(tmp_path / str(index), {"/imu": samples[10 * index : 10 * index + 10]})
        data_file(part).rename(folder / name)
    if listed:
        text = f"rosbag2_bagfile_information:\n  relative_file_paths: {names}"
        (folder / "metadata.yaml").write_text(text)
    assert read(folder) == samples[:120]


@pytest.mark.parametrize("second", ["0_run_2026_05_24-10_00_00", "1_walk_2026_05_23-10_01_00"])
def test_two_recordings_are_not_taken_for_parts_of_one(tmp_path, second):
    for name in ("0_run_2026_05_23-10_00_00", second):
        (tmp_path / f"{name}.mcap").touch()
    with pytest.raises(UserError, match="several bags"):
        read(tmp_path)


def numbered_mcap(path, times, **options):
    """Each message is its own time, on /a if that is even."""
    with path.open("wb") as stream:
        writer = Writer(stream, chunk_size=2000, compression=CompressionType.NONE, **options)
        writer.start("ros2")
        schema = writer.register_schema("acme/msg/Raw", "ros2msg", b"")
        channels = [writer.register_channel(topic, "cdr", schema) for topic in ("/a", "/b")]
        for time in times:
            writer.add_message(channels[time % 2], time, b"<%05d>" % time, time)
        writer.finish()
    return path


def times_in(path):
    with open_bag(path) as bag:
        played = list(bag.play(bag.topics))
    assert all((data, place) == (b"<%05d>" % time, time % 2) for time, data, place in played)
    return [time for time, _, _ in played]


def test_chunks_that_overlap_are_sorted_within_a_bound_on_memory(tmp_path, monkeypatch):
    times = np.random.default_rng(0).permutation(2000).tolist()
    path = numbered_mcap(tmp_path / "a.mcap", times)
    assert times_in(path) == sorted(times)
    monkeypatch.setattr(blocks, "_MAX_WAITING", 2000)
    assert sorted(bounded := times_in(path)) == sorted(times) != bounded


def test_a_broken_chunk_costs_only_itself(tmp_path, capsys):
    path = numbered_mcap(tmp_path / "a.mcap", range(1000))
    path.write_bytes(path.read_bytes().replace(b"<00500>", b"<0050?>"))
    times = times_in(path)
    assert 900 < len(times) < 1000 and 500 not in times and times[-1] == 999
    assert "fails its check" in capsys.readouterr().err


def test_zeros_after_a_power_cut(tmp_path, capsys):
    path = numbered_mcap(tmp_path / "a.mcap", range(1000), use_chunking=False)
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.index(b"<00500>") + 7].ljust(len(whole), b"\0"))
    assert times_in(path) == list(range(501)) and "cut off" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["mcap", "sqlite3", "ros1"])
def test_no_damage_ends_in_a_traceback(tmp_path, samples, sweep, kind):
    topics = {"/imu": samples[:8], "/tf": [pose(100, parent="a", child="b")]}
    whole = np.fromfile(data_file(write_bag(tmp_path / "in.bag", topics, kind)), np.uint8)
    # Not the padding, of which there is much.
    used = np.flatnonzero(np.convolve(whole & 0xDF, np.ones(16), "same"))
    for seed in sweep(range(300), 12):
        rng, broken = np.random.default_rng(seed), whole.copy()
        broken[rng.choice(used, 6)] = rng.choice([0, 1, 128, 255], 6)
        broken.tofile(tmp_path / "broken")
        out = tmp_path / f"out{seed}"
        code = main(["process", str(tmp_path / "broken"), "-o", str(out), "--keep"])
        assert code == (0 if out.exists() else 2)
        assert code or read(out, "/imu_out")


def test_what_cannot_be_read_gives_one_line_and_code_2(tmp_path, samples):
    several = write_bag(tmp_path / "two", {"/a": samples[:30], "/b": samples[:30]})
    for name, content in {
        "empty.bag": b"",
        "text.mcap": b"hello",
        "cut.mcap": b"\x89MCAP0\r\n",
    }.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "folder").mkdir()
    for arguments, words in [
        ([tmp_path / "absent"], "does not exist"),
        ([tmp_path / "folder"], "not a bag"),
        ([tmp_path / "empty.bag"], "is empty"),
        ([tmp_path / "text.mcap"], "not a bag"),
        ([tmp_path / "cut.mcap"], "no readable message"),
        ([write_bag(tmp_path / "nothing", {})], "is empty"),
        ([tmp_path], "several bags"),
        ([several], "/a (sensor_msgs/msg/Imu, 30), /b"),
        ([several, "--topic", "c"], "no Imu topic c"),
    ]:
        done = cli("check", *arguments)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
        assert words in done.stderr


def test_no_imu_topic_lists_the_topics(data):
    done = cli("check", data / "novatel" / "bestpos.db3")
    assert done.returncode == 2 and "/novatel/oem7/odom" in done.stderr
