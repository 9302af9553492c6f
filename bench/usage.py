"""What a process has used, from Linux."""

import time
from pathlib import Path


def cpu_seconds(pid: int) -> float:
    """Return the CPU time of all its threads."""
    # The process's own CPU clock, as clock_getcpuclockid would name it.
    return time.clock_gettime((~pid << 3) | 2)


def resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024
