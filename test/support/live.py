"""Real nodes over real DDS, and rclpy's own message objects to talk to them."""

import itertools

import numpy as np
from geometry_msgs.msg import PoseStamped
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from sensor_msgs.msg import Imu
from std_srvs.srv import Trigger

from quat_node import Quaternion
from quat_node.core._stream.samples import SECOND
from quat_node.tools._live.node_process import NodeProcess
from quat_node.tools._live.probe import Probe


class Ros(Probe):
    def __init__(self, executor):
        super().__init__("test")
        self._kind = executor
        self._nodes = []

    def start(self, command, *publishers, remaps=None, name="", program=(), **parameters):
        """Start a node, and return once it hears `publishers`."""
        parameters = {"executor": self._kind} | parameters
        node = NodeProcess(command, parameters, remaps, name=name, program=program)
        self._nodes.append(node)
        self.connect(node, *publishers)
        return node

    def close(self):
        """Every node of every test must end cleanly."""
        codes = [node.stop() for node in self._nodes]
        logs = "".join(node.log() for node in self._nodes)
        for node in self._nodes:
            node.close()
        super().close()
        assert not any(codes) and "Traceback" not in logs, f"exit codes {codes}: {logs}"

    def collect(self, messages, count):
        self.wait_for(lambda: len(messages) >= count, f"{count} messages")
        return messages[count - 1]

    def more(self, messages, count=1):
        return self.collect(messages, len(messages) + count)

    def repeat(self, inputs, outputs, good=bool):
        """Publish each topic's `make(t)` with ever later stamps, until an output is good."""
        sources = [(self.publisher(type(make(1)), name), make) for name, make in inputs.items()]
        times = itertools.count(1)

        def answered():
            t = next(times)
            for source, make in sources:
                source.publish(make(t))
            return self.spin_until(lambda: any(map(good, outputs)), 0.2)

        self.wait_for(answered, "a good output")
        return next(filter(good, outputs))

    def trigger(self, node, service):
        return self.call(Trigger, f"{node.name}/{service}")

    def set(self, node, **values):
        parameters = [
            Parameter(name, value=value).to_parameter_msg() for name, value in values.items()
        ]
        request = SetParametersAtomically.Request(parameters=parameters)
        return self.call(
            SetParametersAtomically, f"{node.name}/set_parameters_atomically", request
        ).result

    def status_with(self, node, **values):
        wanted = {key: str(value) for key, value in values.items()}.items()
        self.wait_for(lambda: wanted <= self.status(node).items(), f"diagnostics with {values}")
        return self.status(node)

    def problem(self, node, text):
        self.wait_for(lambda: text in self.status(node).get("message", ""), f"a diagnostic: {text}")
        return self.status(node)["message"]

    def logged(self, node, text):
        self.wait_for(lambda: text in node.log(), f"a log line with {text!r}")


def stamped(message, stamp, frame):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(int(stamp), SECOND)
    message.header.frame_id = frame
    return message


def stamp_of(message):
    return message.header.stamp.sec * SECOND + message.header.stamp.nanosec


def put(field, values):
    """Fill a vector from (x, y, z), or a quaternion from (w, x, y, z)."""
    for name, value in zip("wxyz"[-len(values) :], values, strict=True):
        setattr(field, name, float(value))


def xyz(field):
    return (field.x, field.y, field.z)


def wxyz(field):
    return (field.w, field.x, field.y, field.z)


def rotation(field):
    return Quaternion.from_wxyz(wxyz(field))


def imu_message(sample):
    message = stamped(Imu(), sample.stamp, sample.frame)
    for name, values, covariance in zip(
        ("orientation", "angular_velocity", "linear_acceleration"),
        sample[2::2],
        sample[3::2],
        strict=True,
    ):
        put(getattr(message, name), values)
        setattr(message, f"{name}_covariance", np.array(covariance, dtype=float))
    return message


def pose_message(sample, message_type=PoseStamped):
    """Put a PoseSample into any type that holds an orientation."""
    message = inner = message_type()
    if hasattr(message, "header"):
        stamped(message, sample.stamp, sample.child if message_type is Imu else sample.parent)
    if hasattr(message, "child_frame_id"):
        message.child_frame_id = sample.child
    for name in ("pose", "pose", "transform"):
        if hasattr(inner, "covariance") and sample.covariance:
            inner.covariance = np.array(sample.covariance, dtype=float)
        inner = getattr(inner, name, inner)
    for name in ("position", "translation"):
        if hasattr(inner, name):
            put(getattr(inner, name), sample.position or (0, 0, 0))
    put(orientation_field(inner), sample.orientation)
    return message


def orientation_field(message):
    for name in ("pose", "pose", "transform", "orientation", "rotation", "quaternion"):
        message = getattr(message, name, message)
    return message
