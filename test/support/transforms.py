"""Links of TF: as plain values, as rclpy's messages, and into a buffer."""

from helpers import ns, rpy

from quat_node._formats.tf_message import TfFeed
from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import PoseSample


def link(parent, child, t=0.0, q=None, position=(0.0, 0.0, 0.0)):
    return PoseSample(ns(t), parent, child, (q or rpy()).wxyz, tuple(map(float, position)))


def tf_message(*links):
    from geometry_msgs.msg import TransformStamped
    from live import pose_message
    from tf2_msgs.msg import TFMessage

    return TFMessage(transforms=[pose_message(each, TransformStamped) for each in links])


def tf_bytes(*links):
    """Encoded by rclpy."""
    from rclpy.serialization import serialize_message

    return serialize_message(tf_message(*links))


class Tree(TfBuffer):
    """A buffer that is fed as a node feeds it."""

    def __init__(self, *static, own="", restamp=False):
        self.report = Report()
        super().__init__(self.report, own)
        self.feed = TfFeed(self, self.report, restamp)
        for each in static:
            self.add_static(each)

    def hear(self, *links, at=None):
        return self.feed.add(tf_bytes(*links), links[0].stamp if at is None else ns(at))

    def problem(self, key):
        return self.report.problems[key].text
