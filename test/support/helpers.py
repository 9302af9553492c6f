"""Plain values for tests of the cores. Angles here are degrees."""

import math
import subprocess
import sys

import numpy as np
from scipy.spatial.transform import Rotation

from quat_node import Quaternion
from quat_node.core._stream.samples import ABSENT, SECOND, ImuSample, PoseSample

G = 9.80665
KNOWN = (0.01, 0.0, 0.0, 0.0, 0.02, 0.0, 0.0, 0.0, 0.03)


def rpy(roll=0, pitch=0, yaw=0):
    return Quaternion.from_rpy(*np.radians([roll, pitch, yaw]))


def ns(seconds):
    return round(seconds * SECOND)


def degrees_between(wxyz, expected):
    return math.degrees(Quaternion.from_wxyz(wxyz).angle_to(expected))


def same(wxyz, expected):
    return degrees_between(wxyz, expected) < 1e-9


def scipy_rotations(wxyz):
    return Rotation.from_quat(np.roll(wxyz, -1, axis=-1))


def imu(t=1.0, q=None, gyro=(0.0, 0.0, 0.0), acceleration=None, **fields):
    """A sample at rest in the attitude `q`."""
    q = q or rpy()
    acceleration = acceleration or q.rotate_inverse((0, 0, G))
    sample = ImuSample(ns(t), "imu", q.wxyz, KNOWN, tuple(gyro), KNOWN, tuple(acceleration), KNOWN)
    return sample._replace(**fields)


def raw_imu(*arguments, **fields):
    """The same from a sensor with no orientation."""
    blank = {"orientation": (0.0,) * 4, "orientation_covariance": ABSENT}
    return imu(*arguments, **(blank | fields))


def pose(t, q=None, position=None, covariance=None, parent="world", child=""):
    return PoseSample(ns(t), parent, child, (q or rpy()).wxyz, position, covariance)


def covariance_of(rng, size, scale=1.0):
    root = rng.normal(size=(size, size)) * scale
    return tuple((root @ root.T).ravel().tolist())


def cli(*arguments, hide=(), **options):
    """Run `python -m quat_node`; modules in `hide` are as if not installed."""
    return subprocess.run(
        [*program(hide), *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=180,
        **options,
    )


def program(hide=()):
    if not hide:
        return [sys.executable, "-m", "quat_node"]
    code = f"import sys, runpy; sys.modules.update(dict.fromkeys({list(hide)})); "
    return [sys.executable, "-c", code + "runpy.run_module('quat_node', run_name='__main__')"]
