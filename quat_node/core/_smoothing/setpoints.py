"""smooth_node's stream: the steps between a setpoint and the smoother, and around each tick."""

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, same_side
from quat_node.core._smoothing.frame_check import FrameCheck
from quat_node.core._smoothing.measured import Measured
from quat_node.core._smoothing.pose import Pose, pose_of
from quat_node.core._smoothing.pursuit import Pursuit
from quat_node.core._smoothing.settings import SetpointSettings
from quat_node.core._smoothing.ticks import TickClock
from quat_node.core._smoothing.watchdog import Watchdog
from quat_node.core._stream.gate import Gate
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import PoseSample


class SetpointStream:
    def __init__(
        self,
        settings: SetpointSettings,
        report: Report,
        topics: tuple[str, str] = ("setpoint_in", "measured_in"),
    ) -> None:
        self._settings = settings
        self._report = report
        # No stamp is refused here, so the gate is never asked for the time.
        self._gate = Gate(topics[0], report, int)
        self._frames = FrameCheck(topics[0])
        self._measured = Measured(topics[1], report)
        self._watchdog = Watchdog()
        self._clock = TickClock(settings.rate)
        self._output: Quat = IDENTITY
        self._starting = False
        self.reset()

    def configure(self, settings: SetpointSettings) -> None:
        self._settings = settings
        if self._pursuit is not None:
            self._pursuit.configure(settings)

    def reset(self) -> None:
        """Fall silent until the next setpoint, which may be in any frame."""
        self._pursuit: Pursuit | None = None
        self._waiting: PoseSample | None = None
        self._frames.reset()
        self._watchdog.reset()

    def stop(self) -> None:
        self._waiting = None
        if self._pursuit is not None:
            self._pursuit.stop()

    def state(self) -> str:
        if self._pursuit is None:
            return "waiting"
        if self._watchdog.tripped:
            return "timed_out"
        return "holding" if self._pursuit.settled else "moving"

    def add_measured(self, sample: PoseSample) -> None:
        self._measured.add(sample)

    def add_setpoint(self, sample: PoseSample, now: int) -> None:
        sample = self._frames.admit(self._gate.pose(sample, timed=False))
        self._watchdog.feed()
        pursuit = self._pursuit
        # While it still brakes after a timeout, it has no reason to start over.
        if pursuit is None or (self._watchdog.tripped and pursuit.settled):
            self._waiting = sample
            self._start(sample)
        else:
            self._watchdog.reset()
            pursuit.set_target(*pose_of(sample), self._clock.since_tick(now))

    def tick(self, now: int) -> tuple[PoseSample, Vec3, Vec3] | None:
        """Return the pose at `now`, with its linear and angular velocity."""
        if not (seconds := self._clock.advance(now)):
            return None
        stalled = self._clock.stalled
        if self._watchdog.expired(0.0 if stalled else seconds, self._settings.timeout):
            self._time_out()
        if self._waiting is not None:
            self._start(self._waiting)
        if (pursuit := self._pursuit) is None:
            return None
        if self._starting:
            q, position = pursuit.step(0.0)
            self._starting = False
        else:
            q, position = pursuit.skip(seconds) if stalled else pursuit.step(seconds)
        self._output = same_side(q, self._output)
        pose = PoseSample(
            now, self._frames.frame or "", self._settings.child_frame, self._output, position
        )
        return pose, pursuit.moving.velocity, pursuit.turning.velocity

    def _time_out(self) -> None:
        if self._pursuit is None and self._waiting is None:
            return
        if not self._watchdog.tripped:
            self._watchdog.tripped = True
            self.stop()
        self._report.warn(
            "timeout",
            f"no setpoint for {self._settings.timeout:g} s, so the output halts; the next one "
            f"starts it again from {self._settings.start_from}",
        )

    def _start(self, setpoint: PoseSample) -> None:
        if (start := self._start_pose(setpoint)) is not None:
            self._pursuit = Pursuit(self._settings, start)
            self._pursuit.set_target(*pose_of(setpoint))
            self._waiting, self._watchdog.tripped, self._starting = None, False, True

    def _start_pose(self, setpoint: PoseSample) -> Pose | None:
        if self._settings.start_from == "first_setpoint":
            return pose_of(setpoint)
        if self._settings.start_from == "identity":
            return IDENTITY, ZERO
        return self._measured.start_pose(setpoint)
