"""Errors that a user can mend, shown as one line with exit code 2."""

import importlib
from types import ModuleType

_ROS = "source a ROS 2 install, or in a checkout of quat_node run: pip install '.[ros]'"
_BAGS = "pip install rosbags pyyaml tqdm"
_REMEDIES = {
    "rclpy": _ROS,
    "rosbags": _BAGS,
    "backports": _BAGS,
    "lz4": _BAGS,
    "yaml": "pip install pyyaml",
}


class UserError(Exception):
    """Its text says what is wrong and what to do."""


def missing_module(module: str) -> str:
    """Word the absence of an optional dependency."""
    package = module.partition(".")[0]
    if package.endswith(("_msgs", "_srvs", "_interfaces")):
        package = "rclpy"
    return f"{module} is not installed: {_REMEDIES.get(package, f'pip install {package}')}"


def require(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise UserError(missing_module(error.name or module)) from None


def printable(text: str) -> str:
    """Escape control characters, line breaks included."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
