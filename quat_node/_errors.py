"""Errors that a user can mend, shown as one line with exit code 2."""

import importlib
import os
import sys
from contextlib import suppress
from types import ModuleType

# What pip calls the package that brings a module, and apt too where it has one.
_PACKAGES = {
    **dict.fromkeys(("rosbags", "backports", "lz4"), ("rosbags~=0.11.7", "")),
    **{name: (name, f"python3-{name}") for name in ("matplotlib", "scipy", "tqdm", "transforms3d")},
    "numpy": ("numpy", "python3-numpy"),
    "vqf": ("vqf~=2.1", ""),
    "yaml": ("pyyaml", "python3-yaml"),
}
GET_ROS = (
    "source a ROS 2 install; or, in a checkout of quat_node, use ./run, or pip install '.[ros]' "
    "in a virtual environment"
)


class UserError(Exception):
    """Its text says what is wrong and what to do."""


def missing_module(module: str) -> str:
    """Word the absence of an optional dependency."""
    package = module.partition(".")[0]
    if package == "quat_node":
        return f"{module} is missing from this install; build or install quat_node again"
    of_ros = package == "rclpy" or package.endswith(("_msgs", "_srvs", "_interfaces"))
    return f"{module} is not installed: {GET_ROS if of_ros else install_command(package)}"


def install_command(package: str) -> str:
    """Return a shell command that installs into the very Python that is running."""
    # Here, since every node imports this module at its start.
    import importlib.metadata
    import importlib.util
    import shlex
    import sysconfig

    for_pip, for_apt = _PACKAGES.get(package, (package, ""))
    in_environment = sys.prefix != sys.base_prefix
    debian = not in_environment and sys.prefix == "/usr" and os.path.exists("/etc/debian_version")
    if debian and for_apt:
        return f"sudo apt install {for_apt}"
    words = [shlex.quote(sys.executable), "-m pip install", for_pip]
    with suppress(importlib.metadata.PackageNotFoundError):
        # NumPy must stay: ROS's messages and apt's SciPy were built against it.
        words.append(f"numpy=={importlib.metadata.version('numpy')}")
    if not in_environment:
        words.append("--user")
        if os.path.exists(os.path.join(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")):
            words.append("--break-system-packages")
    if debian and not importlib.util.find_spec("pip"):
        words.insert(0, "sudo apt install python3-pip &&")
    return " ".join(words)


def require(module: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise UserError(missing_module(error.name or module)) from None


def printable(text: str) -> str:
    """Escape control characters, line breaks included."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
