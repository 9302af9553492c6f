"""A diagnosis as text, as JSON, and as a parameter file."""

import dataclasses
import json
import textwrap

from quat_node._errors import printable
from quat_node.tools._check import words
from quat_node.tools._check.findings import Diagnosis
from quat_node.tools._parameter_writer import Block, assignments, parameter_text

_VERDICTS = ("clean", "findings", "could not judge")


def as_text(diagnosis: Diagnosis) -> str:
    heard = [words.counted(diagnosis.messages, "message")]
    if diagnosis.rate:
        heard += [f"{words.number(diagnosis.seconds)} s", f"{words.number(diagnosis.rate)} Hz"]
    lines = [f"{printable(diagnosis.topic)}: {', '.join(heard)}"]
    for number, finding in enumerate(diagnosis.findings, 1):
        lines += ["", f"{number}. {finding.id}", *_wrap(finding.evidence, "   ")]
        lines += _wrap(f"Remedy: {finding.remedy}", "   ")
        for kind, values in (("Proved", finding.parameters), ("Suggested", finding.suggestions)):
            lines += [f"   {kind}: {each}" for each in assignments(values)]
    if diagnosis.undecided:
        lines += ["", "This data cannot decide:", *_open_questions(diagnosis.undecided)]
    count = len(diagnosis.findings)
    verdict = words.counted(count, "finding") if count else _VERDICTS[diagnosis.exit_code]
    if diagnosis.exit_code == 2 and diagnosis.rate:
        verdict += "; nothing is wrong in what this motion shows"
    return "\n".join([*lines, "", f"Result: {verdict}."])


def _open_questions(texts: list[str]) -> list[str]:
    """Name each motion once, after all the questions that it decides."""
    groups: dict[str, list[str]] = {}
    for text in texts:
        motion = next((m for m in (words.TILT, words.REST, words.TUMBLE) if text.endswith(m)), "")
        groups.setdefault(motion, []).append(text.removesuffix(motion).strip())
    lines = []
    for motion, questions in groups.items():
        lines += [line for text in questions for line in _wrap(text, "  ", "- ")]
        lines += _wrap(
            motion.replace("decide it", "decide these") if questions[1:] else motion, "  "
        )
    return lines


def as_json(diagnosis: Diagnosis) -> str:
    summary = {"verdict": _VERDICTS[diagnosis.exit_code], "parameters": diagnosis.parameters}
    return json.dumps(dataclasses.asdict(diagnosis) | summary, indent=2)


def as_parameter_file(diagnosis: Diagnosis) -> str:
    blocks = [
        Block(
            f"{f.evidence} {f.remedy}" if f.suggestions else f.evidence, f.parameters, f.suggestions
        )
        for f in diagnosis.findings
        if f.parameters or f.suggestions
    ]
    if not diagnosis.parameters:
        comment = "No repair is proved. ROS needs one value here, so this is a default."
        blocks.insert(0, Block(comment, {"orientation_source": "auto"}))
    title = (
        f"imu_node parameters for {diagnosis.topic[:200]}, from `quat_node check`. A parameter "
        "that is commented out is a suggestion, which the data does not prove."
    )
    return parameter_text(title, blocks)


def _wrap(text: str, indent: str, first: str | None = None) -> list[str]:
    return textwrap.wrap(
        printable(text), 96, initial_indent=first or indent, subsequent_indent=indent
    )
