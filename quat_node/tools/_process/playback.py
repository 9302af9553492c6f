"""Chooses the topics of a bag that imu_node would hear, and gives their messages in order."""

from argparse import Namespace
from collections.abc import Iterator

from quat_node._formats import wire
from quat_node.core._imu.settings import ImuSettings
from quat_node.tools._bags.bag import Bag
from quat_node.tools._terminal import warn

# An input's place in `Playback.topics`.
IMU, MAG = range(2)


class Playback:
    def __init__(self, bag: Bag, options: Namespace, settings: ImuSettings) -> None:
        self.bag = bag
        self.imu = bag.choose(wire.IMU, options.topic, "--topic")
        self.mag = None
        fields = bag.of_type(wire.MAGNETIC_FIELD)
        if options.mag_topic or len(fields) == 1 or (settings.use_mag and fields):
            self.mag = bag.choose(wire.MAGNETIC_FIELD, options.mag_topic, "--mag-topic")
        elif fields:
            warn("the bag has several MagneticField topics; none is used without --mag-topic")
        elif settings.use_mag:
            warn("use_mag is set, but the bag has no MagneticField topic; the heading is unknown")
        self.topics = (self.imu, self.mag)
        self.total = sum(topic.messages for topic in self.topics if topic)

    def __iter__(self) -> Iterator[tuple[int, bytes, bool]]:
        return self.bag.read_with_field(self.imu, self.mag)
