"""The result of a check."""

from dataclasses import dataclass, field

# What spoils the attitude comes first, then what spoils some of it, then what other nodes mind.
ORDER = (
    *("malformed", "not_filled_in", "split_messages"),
    *("gyro_in_degrees", "gyro_scale", "gyro_axes"),
    *("acceleration_in_g", "acceleration_scale", "acceleration_axes", "gravity_removed"),
    *("placeholder_orientation", "wxyz_order", "inverted_quaternion", "z_down_world"),
    *("orientation_disagrees", "orientation_jumps", "orientation_lag", "heading_drift"),
    *("gyro_bias", "mount_not_level"),
    *("zero_stamps", "stalled_stamps", "backward_stamps", "repeated_stamps", "not_finite"),
    *("gaps", "bursts", "low_rate"),
    *("mag_not_filled_in", "mag_axes", "mag_hard_iron", "mag_disturbed", "mag_unit"),
    *("mag_not_finite", "heading_from_north", "heading_not_magnetic"),
    *("angular_velocity_absent", "linear_acceleration_absent", "orientation_absent"),
    *("unnormalised_quaternion", "changing_frame_id", "bad_frame_id"),
    *("orientation_covariance", "angular_velocity_covariance", "linear_acceleration_covariance"),
)


@dataclass(frozen=True)
class Finding:
    """`parameters` are repairs that the data proves; `suggestions` rest on an assumption."""

    id: str
    evidence: str
    remedy: str
    parameters: dict[str, object] = field(default_factory=dict)
    suggestions: dict[str, object] = field(default_factory=dict)


@dataclass
class Diagnosis:
    topic: str
    messages: int
    seconds: float = 0.0
    rate: float = 0.0
    # False while the data has not confirmed the conventions, which takes motion.
    judged: bool = False
    findings: list[Finding] = field(default_factory=list)
    undecided: list[str] = field(default_factory=list)

    def find(self, id: str, evidence: str, remedy: str, **parameters: object) -> None:
        self._add(Finding(id, evidence, remedy, parameters))

    def suggest(self, id: str, evidence: str, remedy: str, **suggestions: object) -> None:
        self._add(Finding(id, evidence, remedy, {}, suggestions))

    def has(self, *ids: str) -> bool:
        return any(each.id in ids for each in self.findings)

    @property
    def parameters(self) -> dict[str, object]:
        return {name: v for each in self.findings for name, v in each.parameters.items()}

    @property
    def exit_code(self) -> int:
        return 1 if self.findings else 0 if self.judged else 2

    def _add(self, finding: Finding) -> None:
        self.findings.append(finding)
        self.findings.sort(key=lambda each: ORDER.index(each.id))
