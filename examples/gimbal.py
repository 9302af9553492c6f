"""A three-axis gimbal in MuJoCo follows smooth_node, on simulated time and without a display.

The same steps run twice: raw, with every limit of the node off, and smoothed.
"""

import argparse
import sys
from contextlib import closing
from pathlib import Path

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
RUNS = {
    "raw": {"max_angular_speed": 0, "max_angular_acceleration": 0},
    "smoothed": {"max_angular_speed": 2, "max_angular_acceleration": 8, "max_angular_jerk": 60},
}
STIFFNESS, DAMPING = 5.0, 0.3


class Gimbal:
    """Publishes /clock and its measured pose, and drives its motors towards setpoint_out."""

    def __init__(self, probe: Probe) -> None:
        self.model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_suffix(".xml")))
        self.data = mujoco.MjData(self.model)
        mujoco.mj_forward(self.model, self.data)
        self.clock = probe.publisher(Clock, "/clock", 1)
        self.measured = probe.publisher(QuaternionStamped, "measured_in")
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

    def attitude(self) -> Quaternion:
        return Quaternion.from_wxyz(self.data.body("camera").xquat)

    def tick(self) -> None:
        self.ticks += 1
        self.clock.publish(self.now())
        self.measured.publish(self.message(self.attitude()))

    def answered(self) -> bool:
        return bool(self.commands) and self.commands[-1].header.stamp == self.now().clock

    def drive(self) -> float:
        """Follow the newest command for one tick, and return the peak motor torque."""
        q, peak = self.commands[-1].quaternion, 0.0
        wanted = Quaternion(w=q.w, x=q.x, y=q.y, z=q.z).to_rpy()[::-1]
        for _ in range(10):
            self.data.ctrl = STIFFNESS * (wanted - self.data.qpos) - DAMPING * self.data.qvel
            mujoco.mj_step(self.model, self.data)
            peak = max(peak, np.abs(self.data.actuator_force).max())
        return peak


def simulate(limits: dict[str, float]) -> np.ndarray:
    """Return roll, pitch, yaw, peak torque and the error in degrees, for each tick."""
    parameters = {"use_sim_time": True, "start_from": "measured", **limits}
    with closing(Probe("gimbal")) as probe, closing(NodeProcess("smooth", parameters)) as node:
        gimbal, setpoints = Gimbal(probe), probe.publisher(QuaternionStamped, "setpoint_in")
        probe.connect(node, gimbal.clock, gimbal.measured, setpoints)
        setpoints.publish(gimbal.message(gimbal.attitude()))
        probe.wait_for(lambda: gimbal.tick() or probe.spin_until(gimbal.answered, 0.2), "a command")
        rows = []
        for angles in TARGETS:
            target = Quaternion.from_rpy(*np.radians(angles))
            setpoints.publish(gimbal.message(target))
            # In lock step with the node, so the machine's speed does not matter.
            for _ in range(HOLD):
                gimbal.tick()
                probe.wait_for(gimbal.answered, "the node's tick")
                torque, q = gimbal.drive(), gimbal.attitude()
                rows.append((*np.degrees(q.to_rpy()), torque, np.degrees(q.angle_to(target))))
    return np.array(rows)


def plot(results: dict[str, np.ndarray], path: Path) -> None:
    figure = Figure(figsize=(10, 5), dpi=90, constrained_layout=True)
    times = np.arange(HOLD * len(TARGETS)) / 100
    grid = figure.subplots(2, 2, sharex=True, sharey="row")
    for (name, rows), (angle, torque) in zip(results.items(), grid.T, strict=True):
        angle.plot(times, np.repeat(TARGETS, HOLD, axis=0), color="#cccccc", linewidth=3)
        angle.legend(angle.plot(times, rows[:, :3]), ["roll", "pitch", "yaw"], loc="upper right")
        angle.set_title(f"{name} steps")
        torque.plot(times, rows[:, 3], color="black")
        torque.set(title=f"peak {rows[:, 3].max():.2f} N m", xlabel="simulated time (s)")
    grid[0, 0].set_ylabel("camera angle (degrees)")
    grid[1, 0].set_ylabel("largest motor torque (N m)")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default=Path("gimbal.png"), help="default: gimbal.png")
    path = parser.parse_args().plot
    isolate()
    results = {name: simulate(limits) for name, limits in RUNS.items()}
    for name, rows in results.items():
        miss = rows[HOLD - 1 :: HOLD, 4].max()
        print(f"{name}: peak torque {rows[:, 3].max():.3f} N m, worst miss {miss:.4f} degrees")
    plot(results, path)
    print(f"The plot is in {path}")


if __name__ == "__main__":
    main()
