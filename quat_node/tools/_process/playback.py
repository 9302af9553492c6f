"""Chooses the topics of a bag that imu_node would hear, and gives their messages in order."""

from argparse import Namespace
from collections.abc import Iterator

from quat_node._formats import wire
from quat_node.core._imu.settings import ImuSettings
from quat_node.tools._bags.bag import Bag, Topic
from quat_node.tools._terminal import warn

# An input's place in `Playback.topics`.
IMU, MAG, VELOCITY = range(3)
_VELOCITY_KINDS = "velocity (Odometry or Twist)"


class Playback:
    def __init__(self, bag: Bag, options: Namespace, settings: ImuSettings) -> None:
        self.bag = bag
        self.imu = bag.choose(wire.IMU, options.topic, "--topic")
        self.mag = _field(bag, options.mag_topic, settings)
        self.velocity = _velocity(bag, getattr(options, "velocity_topic", None), settings)
        self.topics = (self.imu, self.mag, self.velocity)
        self.total = sum(topic.messages for topic in self.topics if topic)

    def __iter__(self) -> Iterator[tuple[int, bytes, bool]]:
        return self.bag.read_with_field(self.imu, self.mag)


def format_of(topic: Topic) -> wire.Format:
    forms = (wire.IMU, wire.MAGNETIC_FIELD, *wire.VELOCITIES)
    return next(form for form in forms if form.type_name == topic.type_name)


def _field(bag: Bag, name: str | None, settings: ImuSettings) -> Topic | None:
    fields = bag.of_type(wire.MAGNETIC_FIELD)
    if name or len(fields) == 1 or (settings.use_mag and fields):
        return bag.choose(wire.MAGNETIC_FIELD, name, "--mag-topic")
    if fields:
        warn("the bag has several MagneticField topics; none is used without --mag-topic")
    elif settings.use_mag:
        warn("use_mag is set, but the bag has no MagneticField topic; the heading is unknown")
    return None


def _velocity(bag: Bag, name: str | None, settings: ImuSettings) -> Topic | None:
    if not settings.use_velocity:
        return None
    if (found := bag.of_type(*wire.VELOCITIES)) or name:
        return bag.choose_among(found, _VELOCITY_KINDS, name, "--velocity-topic")
    warn(f"use_velocity is set, but the bag has no {_VELOCITY_KINDS} topic; fusion is unaided")
    return None
