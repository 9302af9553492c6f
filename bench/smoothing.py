"""`track` beside its peers on noisy streams, and `move` beside two simple filters at equal lag."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.spatial.transform import Rotation, Slerp

from bench import tracking
from bench.motion import derivatives, follow_steady_turn, peak, turns
from bench.recordings import eth_poses
from quat_node import Quaternion, slerp
from quat_node.core.smoother import Smoother

DT = 0.01
TUNING = {
    "handheld_camera": {"max_angular_speed": 2, "max_angular_acceleration": 8},
    "arm": {"max_angular_speed": 2, "max_angular_acceleration": 4, "max_angular_jerk": 40},
}
Step = Callable[[Quaternion, Quaternion], Quaternion]


class Recording:
    def __init__(self, name: str) -> None:
        times, _, xyzw = eth_poses(name)
        self.times = times - times[0]
        self.ticks = np.arange(0, self.times[-1], DT)
        self.truth = Slerp(self.times, Rotation.from_quat(xyzw))
        newest = np.searchsorted(self.times, self.ticks, side="right") - 1
        self.targets = [Quaternion.from_xyzw(q).normalized() for q in xyzw[newest]]

    def run(self, step: Step) -> Rotation:
        q, outputs = self.targets[0], []
        for target in self.targets:
            outputs.append(q.xyzw)
            q = step(q, target)
        return Rotation.from_quat(outputs)

    def error(self, outputs: Rotation, lag: float) -> float:
        """Return the RMS angle to the input as it was `lag` seconds earlier."""
        wanted = self.truth(np.maximum(self.ticks - lag, 0))
        return float(np.sqrt(np.mean((outputs * wanted.inv()).magnitude() ** 2)))

    def lag(self, outputs: Rotation) -> float:
        return minimize_scalar(
            lambda lag: self.error(outputs, lag), bounds=(0, 2), method="bounded"
        ).x

    def matched(
        self, make: Callable[[float], Step], lag: float, low: float, high: float
    ) -> tuple[float, Rotation]:
        value = brentq(lambda x: self.lag(self.run(make(x))) - lag, low, high, rtol=1e-3)
        return value, self.run(make(value))


def smoothed(start: Quaternion, tuning: dict[str, float]) -> Step:
    smoother = Smoother(start, **tuning)
    return lambda _, target: smoother.set_target(target) or smoother.step(DT).orientation


def fixed_gain(gain: float) -> Step:
    return lambda q, target: slerp(q, target, gain)


def rate_limited(speed: float) -> Step:
    return lambda q, target: slerp(q, target, min(1, speed * DT / max(q.angle_to(target), 1e-12)))


def compare(name: str) -> None:
    recording = Recording(name)
    ours = recording.run(smoothed(recording.targets[0], TUNING[name]))
    lag = recording.lag(ours)
    gain, gained = recording.matched(fixed_gain, lag, 0.01, 0.9)
    speed, limited = recording.matched(rate_limited, lag, 0.15, 10)
    filters = {
        "smooth_node": ours,
        f"fixed gain {gain:.3f}": gained,
        f"rate limit {speed:.2f} rad/s": limited,
    }
    for label, outputs in filters.items():
        velocity, acceleration, _ = derivatives(recording.ticks, turns(outputs))
        errors = np.degrees([recording.error(outputs, shift) for shift in (0, lag)])
        rms = np.sqrt(np.mean(acceleration**2) * 3)
        print(
            f"| {name} | {label} | {recording.lag(outputs):.3f} | {errors[0]:.2f} "
            f"| {errors[1]:.2f} | {peak(velocity):.2f} | {peak(acceleration):.1f} | {rms:.2f} |"
        )


def main() -> None:
    tracking.main()
    print(
        "\n| Stream | Filter | Lag, s | Error, degrees | Error less lag | Peak speed, rad/s "
        f"| Peak acceleration, rad/s² | RMS acceleration |\n|{'---|' * 8}"
    )
    for name in TUNING:
        compare(name)
    print("\n| Setpoints, Hz | Speed, rad/s | Jerk limit | Ripple, % | Lag, s | Overshoot, rad |")
    print(f"|{'---|' * 6}")
    for rate, speed, jerk in [
        (10, 0.1, 0),
        (10, 0.8, 0),
        (30, 0.1, 0),
        (30, 0.8, 0),
        (30, 0.8, 20),
    ]:
        ripple, lag, overshoot = follow_steady_turn(speed, rate, max_angular_jerk=jerk)
        cells = f"{100 * ripple:.2f} | {lag:.3f} | {overshoot:.0e}"
        print(f"| {rate} | {speed} | {jerk or 'none'} | {cells} |")
