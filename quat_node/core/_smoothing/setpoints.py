"""smooth_node's stream: the steps between a setpoint and the smoother, and around each tick."""

from collections.abc import Sequence

from quat_node._algebra import IDENTITY, ZERO, Quat, Vec3, same_side
from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._smoothing.clutch import Clutch
from quat_node.core._smoothing.frame_check import FrameCheck
from quat_node.core._smoothing.measured import Measured
from quat_node.core._smoothing.outliers import LASTING, Outliers, Verdict
from quat_node.core._smoothing.pose import Pose, pose_of
from quat_node.core._smoothing.pursuit import Pursuit
from quat_node.core._smoothing.settings import SetpointSettings
from quat_node.core._smoothing.stamps import Stamps
from quat_node.core._smoothing.ticks import TickClock
from quat_node.core._smoothing.watchdog import Watchdog
from quat_node.core._stream.gate import Gate, Rejected
from quat_node.core._stream.report import Report
from quat_node.core._stream.samples import SECOND, PoseSample


class SetpointStream:
    def __init__(
        self,
        settings: SetpointSettings,
        report: Report,
        topics: Sequence[str] = ("setpoint_in", "measured_in"),
        transforms: TfBuffer | None = None,
    ) -> None:
        self._report = report
        # Stamps are not required here, so the gate is never asked for the time.
        self._gate = Gate(topics[0], report, int)
        self._frames = FrameCheck(topics[0], report, transforms or TfBuffer(report))
        self._stamps = Stamps(topics[0])
        self._outliers = Outliers()
        self._measured = Measured(topics[1], report)
        self._watchdog = Watchdog()
        self._clock = TickClock(settings.rate)
        self._output: Quat = IDENTITY
        self.reset()
        self.configure(settings)

    def configure(self, settings: SetpointSettings) -> None:
        self._settings = settings
        if self._pursuit is not None:
            self._pursuit.configure(settings)
        if settings.on_timeout == "release" and not settings.timeout:
            self._report.warn(
                "no_timeout", "on_timeout is release, but timeout is 0, so it never is; set timeout"
            )

    def reset(self) -> None:
        """Fall silent until the next setpoint, which may be in any frame."""
        self._pursuit: Pursuit | None = None
        self._clutch: Clutch | None = None
        self._newest: PoseSample | None = None
        # Waiting: the newest setpoint is yet to start the output. Starting: it has just done so.
        self._waiting = self._starting = False
        for step in (self._frames, self._stamps, self._outliers, self._watchdog):
            step.reset()

    def stop(self) -> None:
        self._waiting = False
        self._frames.stop()
        if self._pursuit is not None:
            self._pursuit.stop()

    def state(self) -> str:
        if self._pursuit is None:
            return "waiting"
        if self._watchdog.tripped:
            return "timed_out"
        return "holding" if self._pursuit.settled else "moving"

    def add_measured(self, sample: PoseSample, now: int) -> None:
        self._measured.add(sample, now)

    def add_setpoint(self, sample: PoseSample, now: int) -> None:
        if admitted := self._frames.admit(self._gate.pose(sample, timed=False), now):
            self._accept(admitted, now)

    def tick(self, now: int) -> tuple[PoseSample, Vec3, Vec3] | None:
        """Return the pose at `now`, with its linear and angular velocity."""
        if placed := self._frames.placed(now):
            try:
                self._accept(placed, now)
            except Rejected as rejected:
                self._report.drop(rejected.reason, rejected.text)
        if not (seconds := self._clock.advance(now)) or (newest := self._newest) is None:
            return None
        settings, stalled = self._settings, self._clock.stalled
        if self._watchdog.expired(0.0 if stalled else seconds, settings.timeout):
            self._time_out()
        if self._waiting:
            self._start(newest, now)
        if (pursuit := self._pursuit) is None:
            return None
        if self._watchdog.tripped and pursuit.settled:
            if settings.on_timeout == "release":
                return None
            self._measured.compare(pursuit.pose(), newest, now, settings.max_age)
        if self._starting:
            q, position = pursuit.step(0.0)
            self._starting = False
        else:
            q, position = pursuit.skip(seconds) if stalled else pursuit.step(seconds)
        self._output = same_side(q, self._output)
        pose = PoseSample(
            now, self._frames.frame or "", settings.child_frame, self._output, position
        )
        return pose, pursuit.moving.velocity, pursuit.turning.velocity

    def _accept(self, sample: PoseSample, now: int) -> None:
        age = self._stamps.age(sample.stamp, now) if self._settings.mode == "track" else None
        self._watchdog.feed()
        pose = pose_of(sample)
        if self._settings.reject_outliers:
            self._vet(pose, now / SECOND - (age or 0.0))
        self._newest = sample
        if self._pursuit is None or self._watchdog.tripped:
            self._waiting = True
            self._start(sample, now)
        else:
            target = self._clutch.apply(pose) if self._clutch else pose
            self._pursuit.set_target(*target, self._clock.since_tick(now), age)

    def _vet(self, pose: Pose, seconds: float) -> None:
        verdict = self._outliers.judge(pose, seconds)
        if verdict is Verdict.OUTLIER:
            raise Rejected(
                "outlier",
                f"{self._gate.topic} has a setpoint far off its course, which is ignored unless it "
                f"lasts {LASTING:g} s; check its source, or turn reject_outliers off",
            )
        # The clutch may have gripped the outlier, which would offset all that follows.
        if verdict is Verdict.UNSURE and self._clutch and self._newest:
            self._clutch = Clutch(pose, self._clutch.apply(pose_of(self._newest)))

    def _time_out(self) -> None:
        if self._pursuit is None and not self._waiting:
            return
        if not self._watchdog.tripped or self._waiting:
            self._watchdog.tripped = True
            self._outliers.reset()
            self.stop()
        settings = self._settings
        released = settings.on_timeout == "release"
        origin = "the measured pose" if settings.start_from == "measured" else "where it is"
        # Letting go of a clutch is no fault.
        (self._report.info if released and settings.relative else self._report.warn)(
            "timeout",
            f"no setpoint for {settings.timeout:g} s, so the output halts"
            f"{' and falls silent' * released}; the next one starts it again from {origin}",
        )

    def _start(self, setpoint: PoseSample, now: int) -> None:
        """Start the output or take it up after a timeout, unless that must wait."""
        settings, pursuit = self._settings, self._pursuit
        if settings.start_from == "measured":
            setpoint = self._newest = self._frames.prefer(setpoint, self._measured.frame, now)
        if pursuit is not None and not pursuit.settled:
            # It still brakes, so it has no reason to start over. A clutch grips only at rest.
            if settings.relative:
                return
        elif pursuit is not None and settings.start_from != "measured":
            self._measured.compare(pursuit.pose(), setpoint, now, settings.max_age)
        elif (start := self._start_pose(setpoint, now)) is not None:
            pursuit = self._pursuit = Pursuit(settings, start)
            self._starting = True
            self._frames.fix(setpoint.parent)
            self._measured.note_start()
        else:
            return
        pose = pose_of(setpoint)
        self._clutch = Clutch(pose, pursuit.pose()) if settings.relative else None
        pursuit.set_target(*(self._clutch.apply(pose) if self._clutch else pose))
        self._waiting = self._watchdog.tripped = False

    def _start_pose(self, setpoint: PoseSample, now: int) -> Pose | None:
        if self._settings.start_from == "first_setpoint":
            return pose_of(setpoint)
        if self._settings.start_from == "identity":
            return IDENTITY, ZERO
        return self._measured.start_pose(setpoint, now, self._settings.max_age)
