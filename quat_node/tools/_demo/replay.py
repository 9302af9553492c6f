"""Plays a recording through a live imu_node."""

import sys
import time
from argparse import Namespace
from collections import Counter
from contextlib import closing

import numpy as np
from sensor_msgs.msg import Imu, MagneticField

from quat_node._algebra import rotate
from quat_node._errors import printable
from quat_node._formats import wire
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.core._stream.samples import SECOND, ImuSample
from quat_node.ros._topics import message_class, tf_message_class
from quat_node.tools._bags.bag import open_bag
from quat_node.tools._live.node_process import NodeProcess, lossless
from quat_node.tools._live.probe import Probe
from quat_node.tools._plots.imu import ImuPlot
from quat_node.tools._process.playback import IMU, MAG, TF, Playback, given_parameters
from quat_node.tools._terminal import progress

# At most this many messages are under way, so that no queue can overflow.
_WINDOW = 500
# By their places in a Playback.
_INPUTS = ("/imu_in", "/mag_in", "/velocity_in", "/tf")
_CATCH_UP_SECONDS = 0.05


class _Results:
    def __init__(self, world_frame: str) -> None:
        self._world = world_frame.encode() + b"\0"
        self.imu = self.mag = self.tf = self.oriented = 0
        self.gravity = np.zeros(3)
        self.plot = ImuPlot()
        self._read = wire.Reader(wire.IMU, "imu_out").read

    def on_imu(self, data: bytes) -> None:
        sample: ImuSample = self._read(data)
        self.imu += 1
        self.plot.add(sample)
        if sample.orientation_covariance[0] != -1.0:
            self.oriented += 1
            self.gravity += rotate(sample.orientation, sample.acceleration)

    def on_mag(self, _: bytes) -> None:
        self.mag += 1

    def on_tf(self, data: bytes) -> None:
        # The bag's own transforms may be played there too.
        self.tf += self._world in data


def replay(options: Namespace) -> int:
    values = given_parameters(options)
    settings = ImuNodeSettings(**values)
    given = {name: value for name, value in values.items() if value is not None}
    parameters = given | lossless(_INPUTS, ["/imu_out", "/mag_out", "/tf"])
    results = _Results(settings.world_frame)
    with open_bag(options.bag) as bag:
        playback = Playback(bag, options, settings)
        with closing(Probe("demo")) as probe, closing(NodeProcess("imu", parameters)) as node:
            status = _play(playback, probe, node, results, options.speed)
            for line in node.log().splitlines():
                print(printable(line), file=sys.stderr)
    print(
        f"{printable(playback.imu.name)}: {status['imu_in_received']} messages in, {results.imu} "
        f"out, {status['dropped']} dropped; {results.tf} transforms on /tf"
    )
    if results.oriented:
        x, y, z = results.gravity / results.oriented
        print(f"Mean acceleration in the world: ({x:.3f}, {y:.3f}, {z:.3f}) m/s^2")
    if not results.imu:
        return 1
    gravity = 0.0 if settings.remove_gravity else settings.gravity
    results.plot.save(options.plot, f"{playback.imu.name} through imu_node", gravity)
    return 0


def _play(
    playback: Playback, probe: Probe, node: NodeProcess, results: _Results, speed: float
) -> dict[str, str]:
    """Return the node's diagnostics once it has dealt with every message."""
    inputs = {
        place: probe.publisher(message_class(topic.type_name), _INPUTS[min(place, TF)])
        for place, topic in enumerate(playback.topics)
        if topic
    }
    links = list(playback.bag.static_links())
    static = probe.publish_static(links)
    probe.listen(Imu, "/imu_out", results.on_imu, raw=True)
    probe.listen(MagneticField, "/mag_out", results.on_mag, raw=True)
    probe.listen(tf_message_class(), "/tf", results.on_tf, raw=True)
    probe.connect(node, *inputs.values(), static)
    probe.spin_until(lambda: not links or int(probe.status(node).get("static_frames", 0)), 5.0)
    sent, first, begun = Counter[int](), None, time.monotonic()
    # With mount_from_tf, the node holds some samples back until the next transform.
    may_wait = _WINDOW // 10 if playback.topics[TF:] else 0

    def under_way() -> int:
        dealt_with = results.imu + results.mag + int(probe.status(node).get("dropped", 0))
        return max(sent[IMU] + sent[MAG] - dealt_with, 0)

    with progress(playback.total, playback) as messages:
        for recorded, data, place in messages:
            first = recorded if first is None else first
            if speed:
                due = begun + (recorded - first) / SECOND / speed
                probe.spin_until(lambda: False, due - time.monotonic())
            probe.wait_for(lambda: under_way() < _WINDOW, "imu_node to keep up")
            if place not in (IMU, MAG):
                # Topics queue apart, so a slow one would overtake the IMU by seconds.
                probe.spin_until(lambda: under_way() <= may_wait, _CATCH_UP_SECONDS)
            if data:
                inputs[place].publish(data)
                sent[place] += 1
    probe.wait_for(
        lambda: (
            not under_way()
            and int(probe.status(node).get("received", -1))
            == sum(sent[place] for place in range(TF))
        ),
        "the last messages",
    )
    probe.spin_until(lambda: results.tf in (0, results.oriented), 1.0)
    return probe.status(node)
