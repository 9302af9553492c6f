"""The demo and the example, as a user runs them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from bags import waved, write_bag
from helpers import cli, pose, rpy


def test_the_demo_scores_every_node_against_the_truth(tmp_path):
    done = cli("demo", cwd=tmp_path)
    assert done.returncode == 0 and "WRONG" not in done.stdout, done.stdout + done.stderr
    assert all(f"\n{node}_node " in done.stdout for node in ("imu", "smooth", "compose", "rotate"))
    unaided, aided = map(float, re.findall(r"tilt error .* (\S+)", done.stdout))
    assert aided < unaided / 3 and "smooth_node, track" in done.stdout
    assert (tmp_path / "quat_node_demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.needs("rosbags")
def test_a_bag_goes_through_the_live_node_with_its_static_frames(tmp_path):
    samples = waved(300)
    samples[9] = samples[9]._replace(frame="x" * 300)
    topics = {"/imu": samples, "/tf_static": [pose(1, rpy(90), parent="base", child="imu")]}
    bag = write_bag(tmp_path / "bag", topics)
    done = cli("demo", "--bag", bag, "-p", "target_frame:=base", "--speed", "2", cwd=tmp_path)
    assert "300 messages in, 299 out, 1 dropped; 299 transforms" in done.stdout, done.stderr
    assert "9.807) m/s^2" in done.stdout


@pytest.mark.needs("mujoco")
def test_the_gimbal_reaches_each_target_with_less_torque(tmp_path):
    example = Path(__file__).parents[3] / "examples" / "gimbal.py"
    text = subprocess.check_output([sys.executable, example], cwd=tmp_path, text=True, timeout=180)
    raw, smoothed = re.findall(r"torque ([\d.]+) N m, worst miss ([\d.]+)", text)
    assert float(smoothed[0]) < float(raw[0]) / 5
    assert float(raw[1]) < 0.1 and float(smoothed[1]) < 0.1 and (tmp_path / "gimbal.png").exists()
