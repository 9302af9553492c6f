"""Orientation for robots: exact quaternion math, and ROS 2 nodes built on it."""

from quat_node.quaternion import Quaternion, slerp

__all__ = ["Quaternion", "slerp"]
__version__ = "0.1.0"
