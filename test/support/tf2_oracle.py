"""Answers look-ups with tf2 itself. Debian's Python runs this, with JSON in and out.

It is ROS 1's tf2, whose look-up rules are ROS 2's. A stamp of 0 asks for the newest common time.
"""

import json
import sys

import rospy
import tf2_py
from geometry_msgs.msg import TransformStamped


def ros_time(stamp):
    return rospy.Time(*divmod(stamp, 10**9))


def message(stamp, parent, child, wxyz, position, _):
    link = TransformStamped(child_frame_id=child)
    link.header.stamp, link.header.frame_id = ros_time(stamp), parent
    q, p = link.transform.rotation, link.transform.translation
    q.w, q.x, q.y, q.z = wxyz
    p.x, p.y, p.z = position
    return link


def look_up(buffer, parent, child, stamp):
    try:
        link = buffer.lookup_transform_core(parent, child, ros_time(stamp))
    except tf2_py.TransformException:
        return None
    q, p = link.transform.rotation, link.transform.translation
    return link.header.stamp.to_nsec(), (q.w, q.x, q.y, q.z), (p.x, p.y, p.z)


def answer(static, moving, questions):
    buffer = tf2_py.BufferCore()
    for link in static:
        buffer.set_transform_static(message(*link), "test")
    for link in moving:
        buffer.set_transform(message(*link), "test")
    return [look_up(buffer, *question) for question in questions]


if __name__ == "__main__":
    json.dump([answer(*case) for case in json.load(sys.stdin)], sys.stdout)
