"""smooth_node's stream: where the output starts, timeouts, frames, stalls and clock jumps."""

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, same_side
from quat_node.core._smoothing.pursuit import Pose, Pursuit
from quat_node.core._smoothing.settings import SetpointSettings
from quat_node.core._stream.gate import Gate, Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample


class SetpointStream:
    def __init__(
        self,
        settings: SetpointSettings,
        report: Report,
        topics: tuple[str, str] = ("setpoint_in", "measured_in"),
    ) -> None:
        self._settings = settings
        self._report = report
        # Stamps play no part here, so the gates are never asked for the time.
        self._gate, self._measured_gate = (Gate(topic, report, int) for topic in topics)
        self._measured: PoseSample | None = None
        self._output: Quat = IDENTITY
        self._starting = False
        self._last_tick = 0
        self._last_interval = 0.0
        self.reset()

    def configure(self, settings: SetpointSettings) -> None:
        self._settings = settings
        if self._pursuit is not None:
            self._pursuit.configure(settings)

    def reset(self) -> None:
        """Fall silent until the next setpoint, which may be in any frame."""
        self._pursuit: Pursuit | None = None
        self._frame: str | None = None
        self._waiting: PoseSample | None = None
        self._quiet = 0.0
        self._timed_out = False

    def stop(self) -> None:
        self._waiting = None
        if self._pursuit is not None:
            self._pursuit.stop()

    def state(self) -> str:
        if self._pursuit is None:
            return "waiting"
        return "timed_out" if self._timed_out else "holding" if self._pursuit.settled else "moving"

    def add_measured(self, sample: PoseSample) -> None:
        self._measured = self._measured_gate.pose(sample, timed=False)

    def add_setpoint(self, sample: PoseSample, now: int) -> None:
        sample = self._gate.pose(sample, timed=False)
        if self._frame is None:
            self._frame = sample.parent
        elif sample.parent != self._frame:
            raise Rejected(
                "wrong_frame",
                f"{self._gate.topic} has a setpoint in {sample.parent!r}, but the stream is in "
                f"{self._frame!r}; transform it first, or call ~/reset to change frames",
            )
        self._quiet = 0.0
        pursuit = self._pursuit
        # While it still brakes after a timeout, it has no reason to start over.
        if pursuit is None or (self._timed_out and pursuit.settled):
            self._waiting = sample
            self._start(sample)
        else:
            self._timed_out = False
            delay = min(max((now - self._last_tick) / SECOND, 0.0), 1.0 / self._settings.rate)
            pursuit.set_target(sample.orientation, sample.position or ZERO, delay)

    def tick(self, now: int) -> tuple[PoseSample, Vec3, Vec3] | None:
        """Return the pose at `now`, with its linear and angular velocity."""
        seconds = (now - self._last_tick) / SECOND
        if -1.0 <= seconds <= 0.0:
            return None
        self._last_tick = now
        # A coarse /clock makes every tick long, and that is no stall.
        usual = max(1.0 / self._settings.rate, min(self._last_interval, 0.25))
        self._last_interval = seconds
        stalled = not 0.0 < seconds <= max(0.1, 4.0 * usual)
        if not stalled:
            self._quiet += seconds
        if 0.0 < self._settings.timeout < self._quiet:
            self._time_out()
        if self._waiting is not None:
            self._start(self._waiting)
        if (pursuit := self._pursuit) is None:
            return None
        if self._starting:
            q, position = pursuit.step(0.0)
            self._starting = False
        else:
            q, position = pursuit.skip(abs(seconds)) if stalled else pursuit.step(seconds)
        self._output = same_side(q, self._output)
        pose = PoseSample(
            now, self._frame or "", self._settings.child_frame, self._output, position
        )
        return pose, pursuit.moving.velocity, pursuit.turning.velocity

    def _time_out(self) -> None:
        if self._pursuit is None and self._waiting is None:
            return
        if not self._timed_out:
            self._timed_out = True
            self.stop()
        self._report.warn(
            "timeout",
            f"no setpoint for {self._settings.timeout:g} s, so the output halts; the next one "
            f"starts it again from {self._settings.start_from}",
        )

    def _start(self, setpoint: PoseSample) -> None:
        if (start := self._start_pose(setpoint)) is not None:
            self._pursuit = Pursuit(self._settings, start)
            self._pursuit.set_target(setpoint.orientation, setpoint.position or ZERO)
            self._waiting, self._timed_out, self._starting = None, False, True

    def _start_pose(self, setpoint: PoseSample) -> Pose | None:
        position, measured = setpoint.position or ZERO, self._measured
        if self._settings.start_from == "first_setpoint":
            return setpoint.orientation, position
        if self._settings.start_from == "identity":
            return IDENTITY, ZERO
        if measured is None:
            fault = "it has sent nothing; publish the measured pose there"
        elif measured.parent and setpoint.parent and measured.parent != setpoint.parent:
            fault = f"it is in {measured.parent!r}; give it in the setpoint's {setpoint.parent!r}"
        else:
            both = measured.position is not None and setpoint.position is not None
            return measured.orientation, (both and measured.position) or position
        self._report.warn(
            "no_measured", f"waiting to start from {self._measured_gate.topic}, but {fault}"
        )
        return None
