"""Chooses the topics of a bag that imu_node would hear, and gives their messages in order."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from quat_node._formats import wire
from quat_node._formats.node_settings import ImuNodeSettings
from quat_node.tools._bags.bag import Bag, Topic
from quat_node.tools._parameter_file import load_parameters
from quat_node.tools._terminal import warn

# An input's place in `Playback.topics`. All from TF on are moving transforms.
IMU, MAG, VELOCITY, TF = range(4)
# The time of recording, a message or sample, and its input's place.
Entry = tuple[int, Any, int]


def given_parameters(options: Namespace) -> dict[str, Any]:
    values = load_parameters(options.params, options.param, ImuNodeSettings)
    if options.velocity_topic and not values.setdefault("use_velocity", True):
        warn("--velocity-topic does nothing, since use_velocity is set to false")
    return values


class Playback:
    def __init__(self, bag: Bag, options: Namespace, settings: ImuNodeSettings) -> None:
        self.bag = bag
        self.imu = bag.choose(wire.IMU, options.topic, "--topic")
        self.mag = _field(bag, options.mag_topic, settings)
        velocity = _velocity(bag, options.velocity_topic, settings)
        moving = bag.transform_topics("/tf") if settings.mount_from_tf else []
        self.topics = (self.imu, self.mag, velocity, *moving)
        self.total = sum(topic.messages for topic in self.topics if topic)

    def __iter__(self) -> Iterator[Entry]:
        return self.bag.play(self.topics)


def _field(bag: Bag, name: str | None, settings: ImuNodeSettings) -> Topic | None:
    fields = bag.of_type(wire.MAGNETIC_FIELD)
    if name or len(fields) == 1 or (settings.use_mag and fields):
        return bag.choose(wire.MAGNETIC_FIELD, name, "--mag-topic")
    if fields:
        warn("the bag has several MagneticField topics; none is used without --mag-topic")
    elif settings.use_mag:
        warn("use_mag is set, but the bag has no MagneticField topic; the heading is unknown")
    return None


def _velocity(bag: Bag, name: str | None, settings: ImuNodeSettings) -> Topic | None:
    if not settings.use_velocity:
        return None
    forms = [f for f in wire.VELOCITIES if settings.velocity_type in ("auto", f.short_name)]
    kind = forms[0].short_name if len(forms) == 1 else "velocity"
    if (found := bag.of_type(*forms)) or name:
        return bag.choose_among(found, kind, name, "--velocity-topic")
    kinds = " or ".join(form.short_name for form in forms)
    warn(f"use_velocity is set, but the bag has no {kinds} topic; fusion is unaided")
    return None
