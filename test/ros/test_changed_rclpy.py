"""Nodes on an rclpy whose semi-private calls have changed."""

import sys

import pytest
from geometry_msgs.msg import PoseStamped
from helpers import pose, rpy, same
from live import pose_message, wxyz

from quat_node.ros._spin import spin
from quat_node.ros.smooth_node import SmoothNode

# The real call, changed for us alone: rclpy's own executor would be changed along with it.
START = """
import runpy, sys
from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation
owner, name = "{call}".split(".")
owner = Executor if owner == "Executor" else getattr(rclpy_implementation, owner)
real = getattr(owner, name)
def changed(*args, **options):
    if sys._getframe(1).f_globals["__name__"].startswith("quat_node.ros"):
        return {change}
    return real(*args, **options)
setattr(owner, name, changed)
runpy.run_module("quat_node", run_name="__main__")
"""
MORE_ARGUMENTS, GONE = "real(*args[:-1])", "owner.gone"
QUICK = [
    ("WaitSet.add_timer", GONE),
    ("WaitSet.is_ready", "None"),
    ("Subscription.take_message", "(taken := real(*args)) and taken[0]"),
    ("Timer.call_timer", MORE_ARGUMENTS),
]
OTHERS = [
    ("WaitSet.__init__", MORE_ARGUMENTS),
    ("WaitSet.wait", MORE_ARGUMENTS),
    ("WaitSet.add_subscription", MORE_ARGUMENTS),
    ("Subscription.take_message", MORE_ARGUMENTS),
    ("Subscription.take_message", "(taken := real(*args)) and taken[::-1]"),
    ("Timer.is_timer_ready", "None"),
    ("Executor.wait_for_ready_callbacks", "real(*args)[:2]"),
]


def assert_smooths(ros, start):
    source = ros.publisher(PoseStamped, "/setpoint_in")
    outputs = ros.record(PoseStamped, "/setpoint_out")
    node = ros.start("smooth", source, program=[sys.executable, "-c", start, "smooth"])
    # The fast loop takes over an input after its first message.
    for target in (rpy(yaw=1), rpy(yaw=2), rpy(yaw=3)):

        def arrived(target=target):
            source.publish(pose_message(pose(0, target)))
            return outputs and same(wxyz(outputs[-1].pose.orientation), target)

        ros.wait_for(arrived, "the target")
    assert ros.trigger(node, "reset").success
    return node


@pytest.mark.parametrize(
    ("call", "change"),
    QUICK + [pytest.param(*each, marks=pytest.mark.exhaustive) for each in OTHERS],
)
def test_the_node_falls_back_to_the_stock_executor(fast_ros, call, change):
    node = assert_smooths(fast_ros, START.format(call=call, change=change))
    assert node.log().count("stock executor") == 1 and "this rclpy differs" in node.log()


def test_it_publishes_by_the_public_call(fast_ros):
    start = START.format(call="Publisher.publish_raw", change=MORE_ARGUMENTS)
    assert "stock executor" not in assert_smooths(fast_ros, start).log()


def test_a_fault_of_our_own_is_not_blamed_on_rclpy(fast_ros):
    node = SmoothNode(context=fast_ros.context)
    faults = [lambda: len(1)]
    node.create_timer(0.01, lambda: faults.pop()())
    with pytest.raises(TypeError, match="len"):
        spin(node, lambda: not faults)
    node.destroy_node()
