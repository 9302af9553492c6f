"""When each sample was taken, and what is wrong with the stamps."""

from dataclasses import dataclass

import numpy as np

from quat_node.batch import Array
from quat_node.core._stream.samples import SECOND
from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._check.recording import Magnetometer, Nanoseconds, Recording

_SLOW_RATE = 9.0
# Fusion bridges the odd lost sample at no cost.
_HARMLESS_LOSS, _HARMLESS_GAP = 0.005, 0.1


@dataclass(frozen=True)
class Timeline:
    """Seconds that only advance: bursts are spread out, and a jump of the clock is a gap."""

    times: Array
    period: float
    by_stamps: bool

    @property
    def longest_step(self) -> float:
        """No measurement spans a longer gap."""
        return max(0.25, 3.0 * self.period)

    def times_of(self, field: Magnetometer, recording: Recording) -> Array:
        """Place the magnetometer by its stamps if they are on the IMU's clock, else by arrival."""
        ours, theirs = recording.stamps, field.stamps
        shared = ours[0] <= np.median(theirs) <= ours[-1] and (np.diff(ours) >= 0).all()
        if not (self.by_stamps and shared):
            ours, theirs = recording.arrivals, field.arrivals
        return np.asarray(np.interp(theirs - ours[0], ours - ours[0], self.times, np.nan, np.nan))


def check(recording: Recording, diagnosis: Diagnosis) -> Timeline | None:
    """Return None if no clock advances."""
    by_stamps = _check_stamps(recording, diagnosis)
    intervals = np.diff(recording.stamps if by_stamps else recording.arrivals) / SECOND
    pace = _pace(intervals)
    if not pace > 0.0:
        return None
    # A burst ends with the sample that waited least, so its time is the one to trust.
    ends = np.append(np.flatnonzero((intervals < 0.0) | (intervals > 0.25 * pace)), len(intervals))
    sizes = np.diff(ends, prepend=-1)
    in_bursts = sizes.mean() > 1.4
    usual = intervals[(intervals >= 0.0) & (intervals <= 1.75 * np.percentile(intervals, 60))]
    period = pace if in_bursts or not usual.any() else float(usual.mean())
    diagnosis.rate, diagnosis.seconds = 1.0 / period, float(intervals[intervals > 0].sum())

    steps = np.diff(np.concatenate(([0.0], np.cumsum(intervals)))[ends], prepend=-sizes[0] * period)
    _check_gaps(steps, sizes, period, diagnosis)
    if in_bursts and by_stamps and not diagnosis.has("repeated_stamps", "split_messages"):
        diagnosis.find(
            "bursts",
            f"The stamps come in bursts of {np.median(sizes[sizes > 1]):.0f}, "
            f"{words.duration(np.median(intervals[np.abs(intervals) <= 0.25 * pace]))} apart, "
            f"from a sensor that samples every {words.duration(period)}.",
            "Stamp each sample when it is measured; on a USB serial port, turn on low latency. "
            "Fusion spreads bursts out by itself.",
        )
    if diagnosis.rate < _SLOW_RATE:
        diagnosis.find(
            "low_rate",
            f"The rate is {words.number(diagnosis.rate)} Hz.",
            "Raise it in the driver: fusion and interpolation want 30 Hz or more.",
        )
    jump = 1.0 + 5.0 * sizes * period
    steps = np.where((steps <= 0.0) | (steps > jump), jump, steps)
    spacing = np.repeat(np.minimum(period, steps / sizes), sizes)
    early = np.repeat(ends, sizes) - np.arange(len(recording))
    times = np.repeat(np.cumsum(steps), sizes) - early * spacing
    return Timeline(times - times[0], period, by_stamps)


def _pace(intervals: Array) -> float:
    """Return the usual mean interval over many samples, which bursts and jumps leave alone."""
    span = int(np.clip(len(intervals) // 4, 1, 1000))
    forward = intervals[intervals >= 0.0]
    if len(forward) < span or not forward.any():
        return 0.0
    longest = 20.0 * np.percentile(forward[forward > 0.0], 99, axis=0)
    times = np.concatenate(([0.0], np.cumsum(np.minimum(forward, longest))))
    return float(np.median(times[span:] - times[:-span]) / span)


def _check_stamps(recording: Recording, diagnosis: Diagnosis) -> bool:
    """Return whether the stamps tell the time."""
    stamps, count = recording.stamps, len(recording)
    steps = np.diff(stamps[stamps != 0]) / SECOND
    # A simulator's clock starts at zero.
    if zeros := int(np.count_nonzero(stamps == 0)) * (not stamps[1:].all()):
        diagnosis.find(
            "zero_stamps",
            f"{words.share(zeros, count)} stamps are zero.",
            "Set header.stamp in the driver. Until then imu_node uses the arrival time.",
        )
    repeats = int(np.count_nonzero(steps == 0))
    if repeats and not diagnosis.has("split_messages"):
        diagnosis.find(
            "repeated_stamps",
            f"{words.share(repeats, count)} stamps repeat the one before.",
            "Stamp each sample when it is measured, not each batch when it is read.",
        )
    if backward := int(np.count_nonzero(steps < 0)):
        diagnosis.find(
            "backward_stamps",
            f"The stamps go backward {words.counted(backward, 'time')}, by up to "
            f"{words.duration(-steps.min())}.",
            "Look for a second publisher on the topic, or a clock that steps. imu_node drops a "
            "sample up to 1 s behind.",
        )
    claimed, passed = _seconds(stamps), _seconds(recording.arrivals)
    # No IMU samples at 100 kHz.
    stalled = not zeros and claimed < 1e-5 * count and claimed < 0.01 * passed
    if stalled and not diagnosis.has("repeated_stamps"):
        diagnosis.find(
            "stalled_stamps",
            f"The stamps advance by {words.duration(claimed)} in {words.duration(passed)}.",
            "Fill in both sec and nanosec in the driver, or set stamp_source to arrival.",
        )
    coarse = repeats > 0.95 * count and len(np.unique(recording.arrivals)) > count - repeats
    return not (zeros or stalled or coarse)


def _seconds(clock: Nanoseconds) -> float:
    return float(np.maximum(np.diff(clock), 0).sum() / SECOND)


def _check_gaps(steps: Array, sizes: Array, period: float, diagnosis: Diagnosis) -> None:
    """`steps` are the seconds from each burst to the next; most bursts are single samples."""
    late = steps - sizes * period
    jitter = np.median(np.abs(late - np.median(late)))
    # A sample that is only late is made up for by its neighbours.
    lasting = np.convolve(np.append(np.where(steps < 0.0, 0.0, late), (0, 0)), np.ones(3))[1:-3]
    least = max(0.75 * period * np.median(sizes), 6.0 * jitter)
    lost = late[(late > least) & (lasting > 0.8 * least)]
    share = lost.sum() / diagnosis.seconds
    if (len(lost) > 1 and share > _HARMLESS_LOSS) or (
        lost > max(_HARMLESS_GAP, 2.5 * period)
    ).any():
        diagnosis.find(
            "gaps",
            f"{words.percent(share)} of the samples are missing, in "
            f"{words.counted(len(lost), 'gap')} of up to {words.duration(lost.max() + period)}; "
            f"they usually come {words.duration(period)} apart.",
            "Check the link to the sensor and the recorder's QoS. Fusion bridges gaps up to 1 s.",
        )
