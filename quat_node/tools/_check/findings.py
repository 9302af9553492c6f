"""The result of a check."""

from dataclasses import dataclass, field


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
        self.findings.append(Finding(id, evidence, remedy, parameters))

    def suggest(self, id: str, evidence: str, remedy: str, **suggestions: object) -> None:
        self.findings.append(Finding(id, evidence, remedy, {}, suggestions))

    @property
    def parameters(self) -> dict[str, object]:
        return {name: v for each in self.findings for name, v in each.parameters.items()}

    @property
    def exit_code(self) -> int:
        return 1 if self.findings else 0 if self.judged else 2
