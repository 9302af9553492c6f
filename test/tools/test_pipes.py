"""Every command in a pipe, and on a terminal."""

import fcntl
import os
import pty
import struct
import subprocess
import termios
from contextlib import suppress

import pytest
from bags import read_mcap, waved, write_bag
from helpers import cli, program

from quat_node.tools._cli import _TOOLS

pytestmark = pytest.mark.needs("rosbags")


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("pipes") / "in", {"/imu": waved()})


def run(*arguments, **streams):
    return subprocess.run([*program(), *map(str, arguments)], timeout=120, **streams)


@pytest.mark.parametrize("command", [[], ["imu"], *([tool] for tool in _TOOLS)], ids=" ".join)
def test_help_is_silent_when_its_reader_has_left(closed_pipe, command):
    done = run(*command, "--help", stdout=closed_pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (0, b"")


def test_files_and_exit_codes_outlast_the_reader(tmp_path, bag, closed_pipe):
    streams = {"stdout": closed_pipe, "stderr": closed_pipe}
    warns = ("-p", "misspelt:=1")
    assert run("process", bag, "-o", tmp_path / "out", *warns, **streams).returncode == 0
    assert len(read_mcap(tmp_path / "out", "/imu_out")) == 1000
    assert run("process", bag, "-o", tmp_path / "out", **streams).returncode == 2
    assert run("check", bag, "--params", tmp_path / "imu.yaml", **streams).returncode == 0
    assert (tmp_path / "imu.yaml").read_text()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_still_an_error():
    with open("/dev/full", "w") as full:
        done = run("--help", stdout=full, stderr=subprocess.PIPE)
    assert (
        done.returncode == 2 and done.stderr == b"quat_node: [Errno 28] No space left on device\n"
    )


def test_only_a_terminal_gets_a_progress_bar(tmp_path, bag):
    assert cli("process", bag, "-o", tmp_path / "piped").stderr == ""
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    run("process", bag, "-o", tmp_path / "shown", stdout=subprocess.DEVNULL, stderr=terminal)
    os.close(terminal)
    drawn = b""
    with suppress(OSError), open(screen, "rb", buffering=0) as stream:
        while part := stream.read(4096):
            drawn += part
    assert b"100%" in drawn
