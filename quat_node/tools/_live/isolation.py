"""Cuts processes off from any robot, and from each other's runs."""

import atexit
import os
import random
import socket

from quat_node._errors import UserError

# Robots mostly have the lower ones, and higher ones use ports that Linux hands out to programs.
DOMAINS = range(20, 101)
# DDS gives each domain a block of UDP ports, and fills it from the bottom.
_FIRST_PORT, _PORTS = 7400, 250
# Each of these can name a peer, a server or a file that does.
_LEADS_OUT = (
    *("ROS_DISCOVERY_SERVER", "ROS_SUPER_CLIENT", "ROS_STATIC_PEERS", "ROS2_EASY_MODE"),
    *("ROS_LOCALHOST_ONLY", "ROS_SECURITY_", "RMW_FASTRTPS_", "RMW_CONNEXT_"),
    *("FASTDDS_", "FASTRTPS_", "CYCLONEDDS_", "ZENOH_", "NDDS_DISCOVERY_", "NDDS_QOS_"),
)


def isolate(domain: str = "") -> None:
    """Keep this process and its children on this machine, by default in a domain of their own."""
    wanted = local_environment(domain or str(reserve_domain()))
    for name in os.environ.keys() - wanted.keys():
        del os.environ[name]
    os.environ.update(wanted)


def local_environment(domain: str) -> dict[str, str]:
    """Return this process's variables, changed to keep discovery on this machine."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_LEADS_OUT)}
    # Humble knows only the older one, and later distros warn about it.
    older = {"ROS_LOCALHOST_ONLY": "1"} if kept.get("ROS_DISTRO") == "humble" else {}
    local = {
        "ROS_DOMAIN_ID": domain,
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        # Fast DDS would read a profile from the working directory.
        "SKIP_DEFAULT_XML_FILE": "1",
    }
    return kept | older | local


def reserve_domain() -> int:
    """Return a domain that nothing on this machine uses, and keep it until this process ends.

    The claim is the last port of the domain's block: the kernel gives it to one process, and
    takes it back however that one ends.
    """
    others = [each for each in DOMAINS if str(each) != os.environ.get("ROS_DOMAIN_ID")]
    for domain in random.SystemRandom().sample(others, len(others)):
        *used, last = ports_of(domain)
        if claim := _bind(last):
            if all(map(_is_free, used)):
                atexit.register(claim.close)
                return domain
            claim.close()
    raise UserError(
        f"the ROS domains {DOMAINS[0]} to {DOMAINS[-1]} are all in use on this machine; "
        "end some of the programs in them"
    )


def ports_of(domain: int) -> range:
    return range(_FIRST_PORT + _PORTS * domain, _FIRST_PORT + _PORTS * (domain + 1))


def _bind(port: int) -> socket.socket | None:
    held = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        held.bind(("127.0.0.1", port))
    except OSError:
        held.close()
        return None
    return held


def _is_free(port: int) -> bool:
    if held := _bind(port):
        held.close()
    return held is not None
