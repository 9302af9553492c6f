"""Starts the real nodes as processes."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence

from quat_node._errors import UserError

POLL_SECONDS = 0.02
# Ample for a machine under heavy load.
PATIENCE_SECONDS = 60.0


def lossless(inputs: Sequence[str], outputs: Sequence[str]) -> dict[str, object]:
    """Return QoS parameters under which a burst of messages loses none."""
    parameters: dict[str, object] = {}
    for topic in inputs:
        parameters[f"qos_overrides.{topic}.subscription.reliability"] = "reliable"
        parameters[f"qos_overrides.{topic}.subscription.depth"] = 4000
    return parameters | {f"qos_overrides.{topic}.publisher.depth": 4000 for topic in outputs}


class NodeProcess:
    """`command` is imu, smooth, compose or rotate; `program` replaces the way to start it."""

    def __init__(
        self,
        command: str,
        parameters: Mapping[str, object] | None = None,
        remaps: Mapping[str, str] | None = None,
        *,
        name: str = "",
        program: Sequence[str] = (),
    ) -> None:
        self.name = name or f"/{command}_node"
        namespace, _, short_name = self.name.rpartition("/")
        rules = {"__ns": namespace or "/", "__node": short_name, **(remaps or {})}
        arguments = [*(program or (sys.executable, "-m", "quat_node", command)), "--ros-args"]
        for key, value in rules.items():
            arguments += ["-r", f"{key}:={value}"]
        for key, setting in (parameters or {}).items():
            arguments += ["-p", f"{key}:={json.dumps(setting, ensure_ascii=False)}"]
        self._stopped = False
        self._log = tempfile.TemporaryFile("ab+")  # noqa: SIM115
        self.process = subprocess.Popen(
            arguments, stdin=subprocess.DEVNULL, stdout=self._log, stderr=subprocess.STDOUT
        )

    def log(self) -> str:
        size = os.fstat(self._log.fileno()).st_size
        return os.pread(self._log.fileno(), size, 0).decode(errors="replace")

    def check_alive(self) -> None:
        if not self._stopped and self.process.poll() is not None:
            raise UserError(f"{self.name} ended with code {self.process.returncode}: {self.log()}")

    def stop(self, number: int = signal.SIGINT) -> int:
        """Signal it, and return its exit code; it is killed if it hangs."""
        self._stopped = True
        self.process.send_signal(number)
        try:
            return self.process.wait(PATIENCE_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def close(self) -> None:
        self.stop()
        self._log.close()


def wait_for(
    condition: Callable[[], object],
    what: str,
    processes: Sequence[NodeProcess],
    seconds: float = PATIENCE_SECONDS,
    pause: Callable[[float], None] = time.sleep,
) -> None:
    """Wait until the condition holds; fail early if one of the processes has died."""
    deadline = time.monotonic() + seconds
    while True:
        for process in processes:
            process.check_alive()
        if condition():
            return
        if time.monotonic() > deadline:
            logs = "".join(process.log() for process in processes)
            raise UserError(f"gave up after {seconds:g} s of waiting for {what}. {logs[-2000:]}")
        pause(POLL_SECONDS)
