"""The messages that the live node would publish, as records of a bag."""

from collections.abc import Callable

from quat_node._formats import wire
from quat_node._formats.imu_wire import ImuWriter
from quat_node.core._stream.samples import ImuSample, PoseSample
from quat_node.tools._bags.storage import Channel, Record
from quat_node.tools._process.playback import IMU, MAG, Entry

Transform = Callable[[ImuSample], PoseSample | None]


class Encoder:
    """`transform` is None for no TF."""

    def __init__(
        self, imu: Channel, mag: Channel, tf: Channel, transform: Transform | None
    ) -> None:
        self._channels = (imu, mag, tf)
        self._transform = transform
        self._imu = ImuWriter().write
        self._mag = wire.Writer(wire.MAGNETIC_FIELD).write
        self._tf = wire.TfWriter().write

    def encode(self, batch: list[Entry]) -> list[Record]:
        imu, mag, tf = self._channels
        write_imu, write_tf, transform, records = self._imu, self._tf, self._transform, []
        for time, sample, source in batch:
            if source == IMU:
                records.append((time, imu, write_imu(sample), time, 0))
                if transform and (link := transform(sample)) and (message := write_tf(link)):
                    records.append((time, tf, message, time, 0))
            elif source == MAG:
                data = self._mag(sample[0], sample[1], "", wire.vector_values(sample))
                records.append((time, mag, data, time, 0))
        return records
