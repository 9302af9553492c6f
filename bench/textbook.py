"""The peers: each node as a tutorial would write it.

Stock executor, message objects, transforms3d and NumPy. They do the benchmark's job and no
more: no checks, no diagnostics, and constants worked out once.
"""

import bisect
import contextlib
import sys
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, TransformStamped, TwistStamped, Vector3Stamped
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage
from transforms3d import euler, quaternions

INPUT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def wxyz(q: Any) -> np.ndarray:
    return np.array([q.w, q.x, q.y, q.z])


def xyz(v: Any) -> np.ndarray:
    return np.array([v.x, v.y, v.z])


def nanoseconds(message: Any) -> int:
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def slerp(a: np.ndarray, b: np.ndarray, t: float) -> np.ndarray:
    dot = np.dot(a, b)
    b, dot = (-b, -dot) if dot < 0 else (b, dot)
    if dot > 0.9995:
        blend = a + t * (b - a)
        return blend / np.linalg.norm(blend)
    angle = np.arccos(dot)
    return (np.sin((1 - t) * angle) * a + np.sin(t * angle) * b) / np.sin(angle)


class Textbook(Node):
    def __init__(self) -> None:
        super().__init__("textbook")
        self.tf = self.create_publisher(TFMessage, "/tf", 100)

    def broadcast(self, header: Any, child: str, q: np.ndarray, p: Any = (0.0, 0.0, 0.0)) -> None:
        link = TransformStamped(header=header, child_frame_id=child)
        rotation, translation = link.transform.rotation, link.transform.translation
        rotation.w, rotation.x, rotation.y, rotation.z = q
        translation.x, translation.y, translation.z = p
        self.tf.publish(TFMessage(transforms=[link]))

    def publish_pose(self, publisher: Any, header: Any, q: np.ndarray, p: np.ndarray) -> None:
        message = PoseStamped(header=header)
        orientation, position = message.pose.orientation, message.pose.position
        orientation.w, orientation.x, orientation.y, orientation.z = q
        position.x, position.y, position.z = p
        publisher.publish(message)
        self.broadcast(header, "child", q, p)


class ImuNode(Textbook):
    def __init__(self) -> None:
        super().__init__()
        self.with_tf = self.declare_parameter("publish_tf", True).value
        mount = euler.euler2quat(np.pi / 2, 0, 0)
        self.inverse, self.matrix = quaternions.qconjugate(mount), quaternions.quat2mat(mount)
        self.output = self.create_publisher(Imu, "imu_out", 100)
        self.create_subscription(Imu, "imu_in", self.on_imu, INPUT)

    def on_imu(self, message: Imu) -> None:
        q = quaternions.qmult(wxyz(message.orientation), self.inverse)
        out = message.orientation
        out.w, out.x, out.y, out.z = q
        for vector, covariance in (
            (message.angular_velocity, message.angular_velocity_covariance),
            (message.linear_acceleration, message.linear_acceleration_covariance),
        ):
            vector.x, vector.y, vector.z = self.matrix @ xyz(vector)
            covariance[:] = (self.matrix @ covariance.reshape(3, 3) @ self.matrix.T).ravel()
        message.header.frame_id = "base_link"
        self.output.publish(message)
        if self.with_tf:
            self.broadcast(message.header, "imu_world", quaternions.qconjugate(q))


class SmoothNode(Textbook):
    """A rate-limited SLERP, which is less than smooth_node does."""

    def __init__(self) -> None:
        super().__init__()
        self.dt = 1 / self.declare_parameter("rate", 100.0).value
        self.target: PoseStamped | None = None
        self.q, self.p = quaternions.qeye(), np.zeros(3)
        self.output = self.create_publisher(PoseStamped, "setpoint_out", 100)
        self.twist = self.create_publisher(TwistStamped, "twist_out", 100)
        self.create_subscription(PoseStamped, "setpoint_in", self.on_setpoint, INPUT)
        self.create_timer(self.dt, self.tick)

    def on_setpoint(self, message: PoseStamped) -> None:
        self.target = message

    def tick(self) -> None:
        if self.target is None:
            return
        goal, step = wxyz(self.target.pose.orientation), xyz(self.target.pose.position) - self.p
        angle = 2 * np.arccos(min(abs(np.dot(self.q, goal)), 1.0))
        q = slerp(self.q, goal, min(1.0, self.dt / max(angle, 1e-9)))
        step *= min(1.0, 0.25 * self.dt / max(np.linalg.norm(step), 1e-9))
        message = TwistStamped(header=self.target.header)
        message.header.stamp = self.get_clock().now().to_msg()
        linear, angular = message.twist.linear, message.twist.angular
        linear.x, linear.y, linear.z = step / self.dt
        turn = quaternions.qmult(q, quaternions.qconjugate(self.q))
        angular.x, angular.y, angular.z = 2 * turn[1:] / self.dt
        self.q, self.p = q, self.p + step
        self.publish_pose(self.output, message.header, self.q, self.p)
        self.twist.publish(message)


class Aligning(Textbook):
    def __init__(self, poses: str, samples: str, sample_type: Any) -> None:
        super().__init__()
        self.stamps: list[int] = []
        self.poses: list[Any] = []
        self.waiting: list[Any] = []
        self.create_subscription(PoseStamped, poses, self.on_pose, INPUT)
        self.create_subscription(sample_type, samples, self.on_sample, INPUT)

    def on_pose(self, message: PoseStamped) -> None:
        self.stamps = [*self.stamps[-99:], nanoseconds(message)]
        self.poses = [*self.poses[-99:], message.pose]
        self.flush()

    def on_sample(self, message: Any) -> None:
        self.waiting.append(message)
        self.flush()

    def flush(self) -> None:
        while self.waiting and self.stamps and nanoseconds(self.waiting[0]) <= self.stamps[-1]:
            message = self.waiting.pop(0)
            if i := bisect.bisect_left(self.stamps, stamp := nanoseconds(message)):
                t = (stamp - self.stamps[i - 1]) / (self.stamps[i] - self.stamps[i - 1])
                self.serve(message, self.poses[i - 1], self.poses[i], t)


class ComposeNode(Aligning):
    def __init__(self) -> None:
        super().__init__("a_in", "b_in", PoseStamped)
        self.output = self.create_publisher(PoseStamped, "pose_out", 100)

    def serve(self, b: PoseStamped, before: Any, after: Any, t: float) -> None:
        q = slerp(wxyz(before.orientation), wxyz(after.orientation), t)
        p = (1 - t) * xyz(before.position) + t * xyz(after.position)
        p += quaternions.quat2mat(q) @ xyz(b.pose.position)
        self.publish_pose(self.output, b.header, quaternions.qmult(q, wxyz(b.pose.orientation)), p)


class RotateNode(Aligning):
    def __init__(self) -> None:
        super().__init__("orientation_in", "vector_in", Vector3Stamped)
        self.output = self.create_publisher(Vector3Stamped, "vector_out", 100)

    def serve(self, message: Vector3Stamped, before: Any, after: Any, t: float) -> None:
        q, v = slerp(wxyz(before.orientation), wxyz(after.orientation), t), message.vector
        v.x, v.y, v.z = quaternions.quat2mat(q) @ xyz(v)
        message.header.frame_id = "world"
        self.output.publish(message)


if __name__ == "__main__":
    rclpy.init()
    nodes = {"imu": ImuNode, "smooth": SmoothNode, "compose": ComposeNode, "rotate": RotateNode}
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(nodes[sys.argv[1]]())
