"""The `quat_node` command, and the executables that `ros2 run` starts.

Imports here stay light, so that a node handles signals from its first moments.
"""

import importlib
import sys
from functools import partial

from quat_node import __version__
from quat_node._errors import UserError, missing_module, printable
from quat_node.tools._signals import interrupt_on_signals, stop_on_signals
from quat_node.tools._terminal import surviving_closed_pipes

NODES = {
    "imu": "any driver's IMU in, a REP 103/145 stream out",
    "smooth": "jumpy setpoints in, a steady, limited stream out",
    "compose": "two pose streams in, their product out",
    "rotate": "a vector stream, rotated by an orientation stream",
}
_TOOLS = {
    "demo": "run the real nodes on a simulated robot, or on a recording",
    "check": "say what is wrong with an IMU stream, and write the repair",
    "calibrate": "measure an IMU's biases, scales, iron, mount and delay",
    "process": "run imu_node's pipeline over a bag",
    "setup-tf": "generate tf2_msgs for the ROS wheels, which enables TF",
}


def main(arguments: list[str] | None = None) -> int:
    command, *rest = (sys.argv[1:] if arguments is None else arguments) or [""]
    with surviving_closed_pipes():
        return _run(command, rest)


def _run(command: str, rest: list[str]) -> int:
    try:
        if command in NODES:
            return _run_node(command, rest)
        if command in _TOOLS:
            return _run_tool(command, rest)
        if command in ("-h", "--help", "--version"):
            print(f"quat_node {__version__}" if command == "--version" else _usage())
            return 0
        print(f"unknown command {command!r}\n" * bool(command) + _usage(), file=sys.stderr)
        return 2
    except UserError as error:
        message = str(error)
    except ModuleNotFoundError as error:
        message = missing_module(error.name or "a dependency")
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    name = f"{command}_node" if command in NODES else "quat_node"
    print(f"{name}: {printable(message)}", file=sys.stderr)
    return 2


def _usage() -> str:
    lines = [f"  {name:<10}{text}" for name, text in (NODES | _TOOLS).items()]
    return "\n".join(["usage: quat_node COMMAND [ARGS]; each command has --help", "", *lines])


def _run_node(command: str, arguments: list[str]) -> int:
    stopping = stop_on_signals()
    if {"-h", "--help"} & set(arguments):
        from quat_node.tools._reference import node_help

        print(node_help(command, NODES[command]))
        return 0
    if arguments and arguments[0] != "--ros-args":
        raise UserError(
            f"unexpected argument {arguments[0]!r}; parameters go after --ros-args, "
            "as in --ros-args -p name:=value"
        )
    from quat_node.ros._main import run_node

    module = importlib.import_module(f"quat_node.ros.{command}_node")
    run_node(getattr(module, f"{command.title()}Node"), arguments, stopping)
    return 0


def _run_tool(command: str, arguments: list[str]) -> int:
    interrupt_on_signals()
    from quat_node.tools._arguments import command_module, parse

    options = parse(command, _TOOLS[command], arguments)
    try:
        return int(command_module(command, "command").run(options))
    except KeyboardInterrupt:
        print("quat_node: interrupted", file=sys.stderr)
        return 130


def _executable(command: str) -> int:
    return main([command, *sys.argv[1:]])


imu_node = partial(_executable, "imu")
smooth_node = partial(_executable, "smooth")
compose_node = partial(_executable, "compose")
rotate_node = partial(_executable, "rotate")
