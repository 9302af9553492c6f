"""How a node's process sets up Fast DDS, which reads its variables at the first node."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SUPER_CLIENT = "ROS_SUPER_CLIENT"
_SOCKET_BYTES = 1_000_000
_WITHOUT_TRANSPORT_OPTIONS = ("humble", "iron")
# Each has had two names, before Fast DDS 3 and since.
_NAMES = ("FASTDDS", "FASTRTPS")
_PROFILE_VARIABLES = tuple(f"{name}_DEFAULT_PROFILES_FILE" for name in _NAMES)
_TRANSPORT_TAG = re.compile(rb"<\w*(SocketBufferSize|Transports)\b")


def set_defaults() -> None:
    """Fill in what the user has left open."""
    # A plain client of a discovery server learns only of topics that it already uses, so it could
    # never find an input's type. Without a server this does nothing.
    os.environ[_SUPER_CLIENT] = os.environ.get(_SUPER_CLIENT) or "true"
    profiles = _users_profiles()
    chosen = any(map(_TRANSPORT_TAG.search, profiles))
    if os.environ.get("ROS_DISTRO") not in _WITHOUT_TRANSPORT_OPTIONS and not chosen:
        os.environ.setdefault("FASTDDS_BUILTIN_TRANSPORTS", _transports())
    if not (profiles or any(map(os.environ.get, _PROFILE_VARIABLES))):
        os.environ[_PROFILE_VARIABLES[0]] = str(Path(__file__).with_name("fastdds.xml"))


@contextmanager
def seeing_all_topics() -> Iterator[None]:
    """A context whose first node is made in here sees past a discovery server, as a tool must."""
    before = os.environ.get(_SUPER_CLIENT)
    os.environ[_SUPER_CLIENT] = "true"
    try:
        yield
    finally:
        del os.environ[_SUPER_CLIENT]
        if before is not None:
            os.environ[_SUPER_CLIENT] = before


def hides_topics() -> bool:
    """Return whether a discovery server tells this process only of topics that it uses."""
    is_super = os.environ.get(_SUPER_CLIENT, "").lower() in ("true", "1")
    return bool(os.environ.get("ROS_DISCOVERY_SERVER")) and not is_super


def _transports() -> str:
    """Return the usual transports, with a roomier socket that never waits.

    Packets for a host that has left the network fill the socket, and every write would then wait
    for seconds.
    """
    if any(_kernel_default(side) > _SOCKET_BYTES for side in "rw"):
        return "DEFAULT?non_blocking=true"
    return "DEFAULT?sockets_size=1MB&non_blocking=true"


def _kernel_default(side: str) -> int:
    with suppress(OSError):
        return int(Path(f"/proc/sys/net/core/{side}mem_default").read_text())
    return 0


def _users_profiles() -> list[bytes]:
    """Return the text of each XML profile that Fast DDS will read."""
    files = [os.environ.get(name, "") for name in _PROFILE_VARIABLES]
    if not os.environ.get("SKIP_DEFAULT_XML_FILE", "").startswith("1"):
        files += [f"DEFAULT_{name}_PROFILES.xml" for name in _NAMES]
    texts = []
    for path in map(Path, files):
        with suppress(OSError):
            if path.is_file():
                texts.append(path.read_bytes())
    return texts


def calm_timer_thread() -> None:
    """Each write wakes Fast DDS's timer thread, which then only waits for the writer's lock.

    As a batch thread it keeps its share of the CPU, but no longer interrupts the writer.
    """
    for thread in Path("/proc/self/task").glob("*"):
        with suppress(OSError):
            number, name = int(thread.name), (thread / "comm").read_text()
            if name.startswith("dds.ev.") and os.sched_getscheduler(number) == os.SCHED_OTHER:
                os.sched_setscheduler(number, os.SCHED_BATCH, os.sched_param(0))
