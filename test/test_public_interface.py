"""What is public stays: each entry of public_interface.txt must still exist.

A new public name is added to that file; none is ever taken out.
"""

import ast
import importlib
import importlib.metadata
import inspect
import json
import pkgutil
import re
import runpy
from pathlib import Path

import pytest
from helpers import cli
from rclpy.parameter import Parameter

import quat_node
from quat_node._formats.node_settings import NODES
from quat_node.tools._arguments import parser_for
from quat_node.tools._check.findings import Diagnosis, Finding
from quat_node.tools._check.render import as_json

ROOT = Path(__file__).parents[1]
TOOLS = ("demo", "check", "calibrate", "process", "setup-tf")


def callable_entries(name, function):
    yield f"python {name}"
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        by_name = parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
        if parameter.name != "self":
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            yield f"python {name} {'keyword' if by_name else place} {parameter.name}{default}"


def python_entries():
    found = [each.name for each in pkgutil.walk_packages(quat_node.__path__, "quat_node.")]
    for module in map(importlib.import_module, ["quat_node", *(n for n in found if "._" not in n)]):
        for short in getattr(module, "__all__", ()):
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            if value.__module__ != module.__name__:
                yield f"python {name}"
            else:
                yield from callable_entries(name, value)
                yield from member_entries(name, value) if inspect.isclass(value) else ()


def member_entries(name, kind):
    operators = ("add", "sub", "mul", "rmul", "neg", "pow", "eq", "hash")
    for member in vars(kind):
        if member.strip("_") in operators and member.startswith("__"):
            yield f"python {name}.{member}"
        elif not member.startswith("_"):
            value = getattr(kind, member)
            yield from (
                callable_entries(f"{name}.{member}", value)
                if callable(value)
                else [f"python {name}.{member}"]
            )


def node_entries(context):
    for command, settings in NODES.items():
        types = {}
        for name, each in settings.definitions().items():
            yield f"parameter {command} {name}={each.default_text}"
            yield from [f"parameter {command} {name} live"] * each.tunable
            if each.bounds:
                yield f"parameter {command} {name} from {each.bounds[0]:g} to {each.bounds[1]:g}"
            elif isinstance(each.default, str) and "frame" not in name:
                yield from (
                    f"parameter {command} {name} {word}" for word in each.allowed.split(", ")
                )
                types |= {name: each.allowed.split(", ")[1]} if name.endswith("_type") else {}
        kind = getattr(
            importlib.import_module(f"quat_node.ros.{command}_node"), f"{command.title()}Node"
        )
        node = kind(
            context=context, parameter_overrides=[Parameter(k, value=v) for k, v in types.items()]
        )
        yield from (f"publishes {command} {each.topic_name}" for each in node.publishers)
        yield from (f"subscribes {command} {each.topic_name}" for each in node.subscriptions)
        yield from (
            f"service {command} {each.srv_name}"
            for each in node.services
            if each.srv_name.startswith("~")
        )
        node.destroy_node()


def launch_entries():
    common = re.findall(r'given\["(\w+)"\]', (ROOT / "quat_node/ros/_launch.py").read_text())
    for command in NODES:
        tree = ast.parse((ROOT / "launch" / f"{command}.launch.py").read_text())
        given = {
            each.arg: ast.literal_eval(each.value)
            for each in ast.walk(tree)
            if isinstance(each, ast.keyword)
        }
        names = (*given["topics"], *NODES[command].definitions(), *common)
        yield from (f"launch {command} {name}" for name in names)
    demo = (ROOT / "launch/demo.launch.py").read_text()
    yield from (f"launch demo {name}" for name in re.findall(r'Argument\(\s*"(\w+)"', demo))


def command_entries():
    scripts = importlib.metadata.distribution("quat_node").entry_points
    yield from (f"executable {each.name}" for each in scripts if callable(each.load()))
    report = json.loads(as_json(Diagnosis("/imu", 0, findings=[Finding("id", "", "")])))
    yield from (f"json check {key}" for key in report)
    yield from (f"json check findings.{key}" for key in report["findings"][0])


def flag_entries():
    for tool in TOOLS:
        for action in parser_for(tool)._actions:
            yield from (f"flag {tool} {flag}" for flag in action.option_strings or [action.dest])


def entries(context):
    kinds = (python_entries, launch_entries, command_entries, flag_entries)
    return {*node_entries(context), *(entry for kind in kinds for entry in kind())}


def test_nothing_public_is_gone_or_unrecorded(fast_ros):
    recorded = set(Path(__file__).with_name("public_interface.txt").read_text().splitlines())
    current = entries(fast_ros.context)
    assert not recorded - current, "these are public, and must come back"
    assert not current - recorded, "add these to public_interface.txt, or make them private"


def test_the_manuals_parameter_tables_are_current():
    tables = runpy.run_path(str(ROOT / "docs" / "tables.py"))
    text = tables["PAGE"].read_text(encoding="utf-8")
    assert all(tables["table"](node) in text for node in NODES), "run ./run python docs/tables.py"


def test_the_version_is_the_same_everywhere():
    version = quat_node.__version__
    assert f"<version>{version}</version>" in (ROOT / "package.xml").read_text()
    assert f'version="{version}"' in (ROOT / "setup.py").read_text()


EXTRAS = ["rclpy", "rosbags", "vqf", "matplotlib", "tqdm", "yaml", "mujoco"]


@pytest.mark.parametrize("command", [*NODES, *TOOLS])
def test_help_needs_no_extra(command):
    done = cli(command, "--help", hide=EXTRAS)
    assert done.returncode == 0 and done.stdout.startswith(f"usage: quat_node {command}")


@pytest.mark.parametrize(
    "command",
    [
        "imu",
        "smooth",
        "compose",
        "rotate",
        "demo",
        "check a",
        "check --live a",
        "process a -o b",
        "calibrate a -o b",
    ],
)
def test_a_command_that_lacks_something_says_what_to_install(command):
    done = cli(*command.split(), hide=EXTRAS)
    assert (
        done.returncode == 2
        and "is not installed: " in done.stderr
        and done.stderr.count("\n") == 1
    )
