"""A diagnosis as text, as JSON, and as a parameter file."""

import dataclasses
import json
import textwrap

from quat_node._errors import printable
from quat_node.tools._check.findings import Diagnosis

_VERDICTS = ("clean", "findings", "could not judge")


def as_text(diagnosis: Diagnosis) -> str:
    lines = [
        f"{printable(diagnosis.topic)}: {diagnosis.messages} messages, "
        f"{diagnosis.seconds:.1f} s, {diagnosis.rate:.1f} Hz"
    ]
    for number, finding in enumerate(diagnosis.findings, 1):
        lines += ["", f"{number}. {finding.id}", *_wrap(finding.evidence, "   ")]
        lines += _wrap(f"Remedy: {finding.remedy}", "   ")
        for kind, values in (("Proved", finding.parameters), ("Suggested", finding.suggestions)):
            lines += [f"   {kind}: {', '.join(_assignments(values))}"] if values else []
    if diagnosis.undecided:
        lines += ["", "This data cannot decide:"]
        lines += [line for text in diagnosis.undecided for line in _wrap(text, "  ", "- ")]
    count = len(diagnosis.findings)
    verdict = f"{count} finding{'s' * (count > 1)}" if count else _VERDICTS[diagnosis.exit_code]
    return "\n".join([*lines, "", f"Result: {verdict}."])


def as_json(diagnosis: Diagnosis) -> str:
    summary = {"verdict": _VERDICTS[diagnosis.exit_code], "parameters": diagnosis.parameters}
    return json.dumps(dataclasses.asdict(diagnosis) | summary, indent=2)


def as_parameter_file(diagnosis: Diagnosis) -> str:
    lines = [
        *_wrap(f"imu_node parameters for {diagnosis.topic[:200]}, from `quat_node check`.", "# "),
        "# A parameter that is commented out is a suggestion, which the data does not prove.",
        "/**:",
        "  ros__parameters:",
    ]
    if not diagnosis.parameters:
        lines += ["    # No repair is proved. ROS needs one value here, so this is a default."]
        lines += ["    orientation_source: auto"]
    for finding in diagnosis.findings:
        if finding.parameters or finding.suggestions:
            remedy = f" {finding.remedy}" if finding.suggestions else ""
            lines += ["", *_wrap(finding.evidence + remedy, "    # ")]
            lines += [f"    {each}" for each in _assignments(finding.parameters)]
            lines += [f"    # {each}" for each in _assignments(finding.suggestions)]
    # Plain ASCII reads the same under every locale and editor.
    return "\n".join([*lines, ""]).encode("ascii", "backslashreplace").decode()


def _assignments(values: dict[str, object]) -> list[str]:
    return [f"{name}: {json.dumps(value)}" for name, value in values.items()]


def _wrap(text: str, indent: str, first: str | None = None) -> list[str]:
    return textwrap.wrap(
        printable(text), 96, initial_indent=first or indent, subsequent_indent=indent
    )
