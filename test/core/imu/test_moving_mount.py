"""An IMU on a head that turns on a body that turns too."""

import numpy as np
import pytest
from helpers import G, degrees_between, imu, ns, pose, raw_imu, rpy
from pipeline import Pipeline
from pytest import approx

from quat_node import Quaternion
from quat_node.core._stream.samples import VectorSample, VelocitySample

NECK, FACE = np.array([0.3, 0.0, 0.5]), np.array([0.1, 0.0, 0.05])
FIELD = (0.0, 2e-5, -4e-5)


def body(t):
    return Quaternion.from_rpy(0, 0, 0.4 * (t - 1)) * rpy(6, 0)


def head(t):
    return Quaternion.from_rpy(0, 0, 0.8 * np.sin(1.5 * t))


def sensor(t):
    return body(t) * head(t) * rpy(180, 20)


def place(t):
    return np.array(body(t).rotate(NECK + head(t).rotate(FACE)))


def sensed(t, make, h=1e-3):
    gyro = np.divide((sensor(t - h).inverse() * sensor(t + h)).to_rotation_vector(), 2 * h)
    pull = (place(t + h) - 2 * place(t) + place(t - h)) / h**2
    return make(t, sensor(t), gyro.tolist(), sensor(t).rotate_inverse(np.add(pull, (0, 0, G))))


class Head(Pipeline):
    def __init__(self, **settings):
        super().__init__(target_frame="base", mount_from_tf=True, **settings)
        self.add_static(pose(0, rpy(180, 20), tuple(FACE), parent="head", child="imu"))
        self.queue, self.outputs = self.mount_queue(), []

    def send(self, sample, handle, now):
        self.queue.add(sample, handle, ns(now))
        for ready, serve in self.queue.ready(ns(now)):
            serve(ready)

    def play(self, seconds, make=imu, tf_until=np.inf, late=0.0):
        """The joint is published at 50 Hz, off the IMU's stamps and 30 ms after it was read."""
        for index in range(round(seconds * 100)):
            t = 1 + index / 100
            sample = sensed(t, make)._replace(stamp=ns(t + late))
            self.send(sample, lambda each: self.outputs.extend(self.feed([each])), t)
            if index % 2 == 0 and (then := t - 0.033) < tf_until:
                self.frames.add(
                    pose(then, head(then), tuple(NECK), parent="base", child="head"), ns(t)
                )
            if index % 5 == 0 and self._settings.use_velocity:
                self.send(VelocitySample(ns(t), "base", (0.0, 0.0, 0.0)), self.update_velocity, t)
        return self.outputs


def errors(outputs):
    return [degrees_between(out.orientation, body(out.stamp / 1e9)) for out in outputs]


@pytest.mark.parametrize("late", [0, 0.1])
def test_the_joint_is_taken_out_of_the_attitude_and_the_gyro(late):
    pipeline = Head(time_offset=-late)
    outputs = pipeline.play(3, late=late)
    assert len(outputs) > 290 and not pipeline.report.drops
    assert max(errors(outputs)) < 0.01 and {out.frame for out in outputs} == {"base"}
    rates = np.array([out.angular_velocity for out in outputs])
    assert np.abs(rates - rpy(6).rotate_inverse((0, 0, 0.4))).max() < 0.002


def test_the_lever_arm_of_a_moving_sensor_is_removed():
    def left(**settings):
        outputs = Head(remove_gravity=True, **settings).play(4)[100:]
        return np.sqrt(np.mean(np.square([out.acceleration for out in outputs])))

    assert left(remove_lever_arm=True) < 0.1 * left()


@pytest.mark.parametrize("aided", [False, True])
def test_fusion_runs_in_the_sensors_frame(aided):
    pipeline = Head(use_velocity=aided)
    assert max(errors(pipeline.play(12, raw_imu))[600:]) < 1.5
    assert not pipeline.said()


def test_the_magnetometer_turns_with_the_head():
    pipeline, fields = Head(), []
    pipeline.play(1)
    pipeline.queue.waiting.clear()
    sample = VectorSample(ns(1.9), "imu", (sensor(1.9).rotate_inverse(FIELD),))
    pipeline.send(sample, lambda each: fields.append(pipeline.update_mag(each)), 2)
    assert fields[0].vectors[0] == approx(body(1.9).rotate_inverse(FIELD), abs=1e-8)


def test_nothing_is_extrapolated_when_the_joint_stops_being_published():
    pipeline = Head()
    assert pipeline.play(3, tf_until=2)[-1].stamp < ns(2)
    assert pipeline.report.drops["stale"] > 100 and "'head'" in pipeline.said()
    assert len(pipeline.queue.waiting) <= 51
