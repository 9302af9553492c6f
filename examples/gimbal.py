"""A three-axis gimbal in MuJoCo follows smooth_node, on simulated time and without a display.

It is given clean steps, then the commands of a shaky operator. Each runs raw, without the
node, and smoothed.
"""

import argparse
import sys
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import QuaternionStamped
from matplotlib.figure import Figure
from rosgraph_msgs.msg import Clock

from quat_node import Quaternion
from quat_node._errors import missing_module
from quat_node.tools._live.isolation import isolate
from quat_node.tools._live.node_process import NodeProcess
from quat_node.tools._live.probe import Probe

try:
    import mujoco
except ModuleNotFoundError:
    sys.exit(str(missing_module("mujoco")))

# Roll, pitch and yaw in degrees, each held for HOLD ticks of 10 ms.
TARGETS = [(0, 0, 60), (20, -35, 60), (-15, 20, -30), (0, 0, 0)]
HOLD = 200
MOVE = {"max_angular_speed": 2, "max_angular_acceleration": 8, "max_angular_jerk": 100}
TRACK = MOVE | {"mode": "track"}
# For each tick: the angles that are meant, and those that are sent, if any.
Script = list[tuple[np.ndarray, np.ndarray | None]]
STIFFNESS, DAMPING = 5.0, 0.3


class Gimbal:
    """Drives its motors towards a command, and keeps a row for each tick."""

    def __init__(self) -> None:
        self.model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_suffix(".xml")))
        self.data = mujoco.MjData(self.model)
        mujoco.mj_forward(self.model, self.data)
        # Roll, pitch and yaw in degrees, the peak torque, and the error in degrees.
        self.rows: list[tuple[float, ...]] = []

    def attitude(self) -> Quaternion:
        return Quaternion.from_wxyz(self.data.body("camera").xquat)

    def drive(self, command: Quaternion, meant: np.ndarray) -> None:
        wanted, peak = command.to_rpy()[::-1], 0.0
        for _ in range(10):
            self.data.ctrl = STIFFNESS * (wanted - self.data.qpos) - DAMPING * self.data.qvel
            mujoco.mj_step(self.model, self.data)
            peak = max(peak, np.abs(self.data.actuator_force).max())
        q = self.attitude()
        self.rows.append((*np.degrees(q.to_rpy()), peak, np.degrees(q.angle_to(rotation(meant)))))


class Link:
    """Publishes /clock and the gimbal's measured pose, and hears setpoint_out."""

    def __init__(self, probe: Probe, gimbal: Gimbal) -> None:
        self.gimbal = gimbal
        self.clock = probe.publisher(Clock, "/clock", 1)
        self.measured = probe.publisher(QuaternionStamped, "measured_in")
        self.setpoints = probe.publisher(QuaternionStamped, "setpoint_in")
        self.commands = probe.record(QuaternionStamped, "setpoint_out")
        # A stamp of zero would mean "no time yet".
        self.ticks = 100

    def now(self) -> Clock:
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(self.ticks * 10_000_000, 10**9)
        return message

    def message(self, q: Quaternion) -> QuaternionStamped:
        message = QuaternionStamped()
        message.header.stamp, message.header.frame_id = self.now().clock, "mount"
        field = message.quaternion
        field.w, field.x, field.y, field.z = q.wxyz
        return message

    def tick(self) -> None:
        self.ticks += 1
        self.clock.publish(self.now())
        self.measured.publish(self.message(self.gimbal.attitude()))

    def answered(self) -> bool:
        return bool(self.commands) and self.commands[-1].header.stamp == self.now().clock

    def command(self) -> Quaternion:
        q = self.commands[-1].quaternion
        return Quaternion(w=q.w, x=q.x, y=q.y, z=q.z)


def steps() -> Script:
    return [(goal, None if tick else goal) for goal in np.array(TARGETS) for tick in range(HOLD)]


def shaky_operator() -> Script:
    """Reach halfway to each target in 1.6 s, with a tremor, through a noisy tracker at 33 Hz."""
    rng, script = np.random.default_rng(0), []
    for start, goal in pairwise(np.array([(0, 0, 0), *TARGETS]) / 2):
        for tick in range(HOLD):
            s = min(tick / 160, 1)
            meant = start + (goal - start) * s**3 * (10 - 15 * s + 6 * s * s)
            tremor = 0.3 * np.sin(2 * np.pi * np.array([8, 9, 10]) * len(script) / 100)
            script.append(
                (meant, None if len(script) % 3 else meant + tremor + rng.normal(0, 0.5, 3))
            )
    return script


def rotation(degrees: np.ndarray) -> Quaternion:
    return Quaternion.from_rpy(*np.radians(degrees))


def run_raw(script: Script) -> np.ndarray:
    gimbal, command = Gimbal(), Quaternion.identity()
    for meant, sent in script:
        command = command if sent is None else rotation(sent)
        gimbal.drive(command, meant)
    return np.array(gimbal.rows)


def run_smoothed(script: Script, tuning: dict[str, Any]) -> np.ndarray:
    gimbal, parameters = Gimbal(), {"use_sim_time": True, "start_from": "measured", **tuning}
    with closing(Probe("gimbal")) as probe, closing(NodeProcess("smooth", parameters)) as node:
        link = Link(probe, gimbal)
        probe.connect(node, link.clock, link.measured, link.setpoints)
        link.setpoints.publish(link.message(gimbal.attitude()))
        probe.wait_for(lambda: link.tick() or probe.spin_until(link.answered, 0.2), "a command")
        # In lock step with the node, so the machine's speed does not matter.
        for meant, sent in script:
            if sent is not None:
                link.setpoints.publish(link.message(rotation(sent)))
            link.tick()
            probe.wait_for(link.answered, "the node's tick")
            gimbal.drive(link.command(), meant)
    return np.array(gimbal.rows)


def plot(results: dict[str, tuple[Script, np.ndarray]], path: Path) -> None:
    figure = Figure(figsize=(13, 5), dpi=80, constrained_layout=True)
    times = np.arange(HOLD * len(TARGETS)) / 100
    grid = figure.subplots(2, len(results), sharex=True, sharey="row")
    for (name, (script, rows)), (angle, torque) in zip(results.items(), grid.T, strict=True):
        angle.plot(times, [meant for meant, _ in script], color="#cccccc", linewidth=3)
        lines = angle.plot(times, rows[:, :3])
        angle.set_title(name)
        torque.plot(times, rows[:, 3], color="black", linewidth=0.8)
        torque.set(title=f"peak {rows[:, 3].max():.2f} N m", xlabel="simulated time (s)")
    angle.legend(lines, ["roll", "pitch", "yaw"], loc="upper right")
    grid[0, 0].set_ylabel("camera angle (degrees)")
    grid[1, 0].set(ylabel="largest motor torque (N m)", yscale="log", ylim=(0.003, 10))
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("gimbal.png"), help="default: gimbal.png")
    path = parser.parse_args().plot
    isolate()
    jumps, hand = steps(), shaky_operator()
    stepped = {"raw": run_raw(jumps), "smoothed": run_smoothed(jumps, MOVE)}
    for name, rows in stepped.items():
        miss = rows[HOLD - 1 :: HOLD, 4].max()
        print(f"{name}: peak torque {rows[:, 3].max():.3f} N m, worst miss {miss:.4f} degrees")
    operated = {
        "raw": run_raw(hand),
        "move": run_smoothed(hand, MOVE),
        "track": run_smoothed(hand, TRACK),
    }
    for name, rows in operated.items():
        torque, error = np.sqrt(np.mean(rows[:, 3:] ** 2, axis=0))
        print(
            f"shaky operator, {name}: peak torque {rows[:, 3].max():.3f} N m, "
            f"RMS torque {torque:.3f} N m, RMS tracking error {error:.2f} degrees"
        )
    plot(
        {f"steps, {name}": (jumps, rows) for name, rows in stepped.items()}
        | {f"operator, {name}": (hand, rows) for name, rows in operated.items()},
        path,
    )
    print(f"The plot is in {path}")


if __name__ == "__main__":
    main()
