"""The demo's figure."""

from pathlib import Path

import numpy as np

from quat_node.batch import Array
from quat_node.quaternion import Quaternion
from quat_node.tools._demo import robot
from quat_node.tools._demo.score import tilt_errors
from quat_node.tools._demo.simulated import SECONDS, Streams, attitudes
from quat_node.tools._plots import figure as plots

_BEFORE, _AFTER = "#999999", "#0072b2"


def _rpy(stream: list[tuple[float, Quaternion]]) -> tuple[Array, Array]:
    wxyz = np.array([q.wxyz for _, q in stream])
    return np.array([t for t, _ in stream]), plots.degrees_rpy(wxyz)


def draw(streams: Streams, path: Path) -> None:
    figure, panels = plots.panels("quat_node on a simulated robot", 3, 2)
    driver, repaired, tilt, marker, gimbal, force = panels
    figure.set_size_inches(11, 7.5)
    times, truth = _rpy([(t, robot.attitude(t)) for t, _ in streams["driver/imu"]])
    for axes, topic, title in (
        (driver, "driver/imu", "The driver: sideways, NED"),
        (repaired, "imu", "After imu_node"),
    ):
        lines = axes.plot(times, truth, color="#cccccc", linewidth=5)
        lines[0].set_label("truth")
        plots.components(axes, *_rpy(attitudes(streams[topic])), ("roll", "pitch", "yaw"))
        plots.label(axes, title, "degrees")
    for topic, colour, name in (
        ("unaided", _BEFORE, "IMU alone"),
        ("fused", _AFTER, "use_velocity"),
    ):
        errors = np.degrees(tilt_errors(streams, topic))
        tilt.plot([t for t, _ in streams[topic]], errors, color=colour, label=name)
    plots.label(tilt, "Tilt error of a raw IMU while driving", "degrees")
    for axes, topic, colour, name in (
        (marker, "marker/seen", _BEFORE, "camera"),
        (marker, "marker/tracked", _AFTER, "mode: track"),
        (gimbal, "gimbal/raw", _BEFORE, "compose_node"),
        (gimbal, "gimbal/command", _AFTER, "smooth_node"),
    ):
        times, angles = _rpy(attitudes(streams[topic]))
        axes.plot(times, angles[:, 2], color=colour, label=name)
    plots.label(marker, "Yaw of a noisy marker", "degrees")
    plots.label(gimbal, "Gimbal yaw command", "degrees")
    body, world = (
        np.array([(t, *each.vectors[0]) for t, each in streams[f"force/{frame}"]])
        for frame in ("body", "world")
    )
    force.plot(body[:, 0], body[:, 1:], color=_BEFORE, linewidth=1)[0].set_label("in the body")
    plots.components(force, world[:, 0], world[:, 1:])
    plots.label(force, "A steady force after rotate_node", "N")
    for axes in panels:
        axes.set_xlim(0.0, SECONDS)
    figure.savefig(path)
