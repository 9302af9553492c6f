"""What every node shares: parameters, inputs, outputs, services, diagnostics and the time."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.time_source import TimeSource
from std_srvs.srv import Trigger

from quat_node._errors import UserError
from quat_node._formats.node_settings import NodeSettings
from quat_node._formats.wire import POSE, Format
from quat_node.core._frames.buffer import TfBuffer
from quat_node.core._frames.chain import Chain
from quat_node.core._stream.gate import MAX_STAMP
from quat_node.core._stream.samples import SECOND, PoseSample
from quat_node.ros import _parameters
from quat_node.ros._diagnostics import Diagnostics
from quat_node.ros._input import Input, Need
from quat_node.ros._output import Output, TfOutput
from quat_node.ros._tf_input import TfInput
from quat_node.ros._tf_listener import TfListener
from quat_node.ros._topics import NO_TF

S = TypeVar("S", bound=NodeSettings)

_DISCOVERY_SECONDS = 0.25


class StreamNode(Node, Generic[S]):
    """A subclass fills in `_connect`. Keyword arguments go to `rclpy.node.Node`."""

    _NAME: str
    _SETTINGS: type[S]

    def __init__(self, node_name: str | None = None, **kwargs: Any) -> None:
        super().__init__(node_name or self._NAME, **kwargs)
        try:
            self._start()
        except BaseException:
            self.destroy_node()
            raise

    def create_subscription(
        self, msg_type: Any, topic: str, callback: Any, *args: Any, **kwargs: Any
    ) -> Any:
        # rclpy subscribes to /clock through this call, and raises on a time that no stamp can hold.
        if isinstance(getattr(callback, "__self__", None), TimeSource):
            callback = partial(self._on_clock, callback)
        return super().create_subscription(msg_type, topic, callback, *args, **kwargs)

    def _connect(self) -> None:
        """Create the core, the outputs and the inputs."""
        raise NotImplementedError

    def _retune(self) -> None:
        """Hand changed settings to the core."""
        raise NotImplementedError

    def _status(self) -> dict[str, str]:
        """Return the node's own diagnostic values."""
        return {}

    def _start(self) -> None:
        self._settings = _parameters.declare(self, self._SETTINGS)
        self._check_topics()
        self._diagnostics = Diagnostics(self)
        self._report = self._diagnostics.report
        self._inputs: list[Input] = []
        self._counted: list[Output] = []
        # Timers and subscriptions that are too rare to belong in the fast loop.
        self._housekeeping: list[Any] = []
        self._ros_clock = self.get_clock()
        self._tf_listener: TfListener | None = None
        self._chains: dict[str, Chain] = {}
        self._connect()
        _parameters.follow(self, lambda: self._settings, self._apply)
        # On the steady clock, so that they go on while a simulation is paused.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._discovery = self.create_timer(_DISCOVERY_SECONDS, self._discover, clock=steady)
        self._housekeeping.append(self.create_timer(1.0, self._tell, clock=steady))
        self._discover()

    def _check_topics(self) -> None:
        inputs = {self.resolve_topic_name(name): name for name in self._settings.INPUTS}
        outputs = {self.resolve_topic_name(name): name for name in self._settings.OUTPUTS}
        for topic in inputs.keys() & outputs.keys():
            raise UserError(
                f"{outputs[topic]} and {inputs[topic]} are both {topic}, so the node would hear "
                "itself; remap one of them"
            )
        tf = self.resolve_topic_name("/tf")
        _parameters.check_other_names(self, [*inputs, tf], [*outputs, tf])

    def _apply(self, settings: S) -> None:
        self._settings = settings
        self._tune_tf()
        self._retune()

    def _input_topics(self) -> tuple[str, ...]:
        """Return each input's name in diagnostics."""
        return tuple(map(self._input_topic, self._settings.INPUTS))

    def _input_topic(self, name: str) -> str:
        if frames := self._settings.frames_of(name):
            return f"TF {frames[0]!r} -> {frames[1]!r}"
        return str(self.resolve_topic_name(name))

    def _listen_to_tf(
        self,
        buffer: TfBuffer | None = None,
        *,
        eager: bool = False,
        add_static: Callable[[PoseSample], None] | None = None,
    ) -> TfListener:
        """Return the node's one listener; the first call makes it."""
        if self._tf_listener is None:
            buffer = buffer or TfBuffer(self._report, getattr(self._settings, "child_frame", ""))
            self._tf_listener = TfListener(self, buffer, eager=eager, add_static=add_static)
            self._tune_tf()
        return self._tf_listener

    def _tune_tf(self) -> None:
        max_age = self._settings.tf_tolerance
        if self._tf_listener is not None and max_age is not None:
            tolerance = self._tf_listener.buffer.tolerance
            tolerance.seconds, tolerance.parameter = max_age, "max_age"

    def _chain(self, name: str) -> Chain | None:
        """Return the chain of an input that comes from TF."""
        if name not in self._chains and (frames := self._settings.frames_of(name)):
            listener = self._listen_to_tf()
            if not listener.available:
                raise UserError(f"{name.removesuffix('_in')}_frames is set, but {NO_TF}")
            self._chains[name] = listener.buffer.chain(*frames)
        return self._chains.get(name)

    def _input(
        self,
        name: str,
        forms: Sequence[Format],
        handle: Callable[[Any], None],
        *,
        need: Need = Need.MESSAGES,
        on_open: Callable[[Format], None] | None = None,
        streams: Callable[[], bool] = lambda: True,
    ) -> None:
        """`streams` is for an input from TF, which may only be looked up, and not handed on."""
        chosen = getattr(self._settings, f"{name.removesuffix('_in')}_type", forms[0].short_name)
        form = next((form for form in forms if form.short_name == chosen), None)
        if (chain := self._chain(name)) is not None:
            if on_open is not None:
                on_open(form or POSE)
            from_tf = TfInput(self, name, self._input_topic(name), chain, handle, streams)
            self._listen_to_tf().watchers.append(from_tf.update)
            self._diagnostics.watch(from_tf)
            return
        source = Input(self, self._report, name, forms, handle, need, on_open)
        self._inputs.append(source)
        self._diagnostics.watch(source)
        if form is not None:
            source.open(form)

    def _output(self, name: str, form: Format, *, counted: bool = True) -> Output:
        """`published` leaves out the outputs that only accompany another."""
        output = Output(self, self._report, name, form)
        if counted:
            self._counted.append(output)
        return output

    def _tf_output(self, naming: str) -> TfOutput:
        """`naming` tells the user how to mend frame names that tf2 would refuse."""
        return TfOutput(self, self._report, naming)

    def _service(self, name: str, act: Callable[[], tuple[bool, str]]) -> None:
        def respond(_: Any, response: Any) -> Any:
            response.success, response.message = act()
            return response

        self.create_service(Trigger, f"~/{name}", respond)

    def _on_clock(self, set_time: Callable[[Any], None], message: Any) -> None:
        stamp = message.clock.sec * SECOND + message.clock.nanosec
        if 0 <= stamp < MAX_STAMP:
            set_time(message)
        else:
            self._report.warn(
                "bad_clock", f"/clock's time of {stamp / SECOND:g} s is ignored; fix its publisher"
            )

    def _now(self) -> int:
        # The same value as the ROS clock's, without building a Time object.
        clock = self._ros_clock
        return int(clock.now().nanoseconds) if clock.ros_time_is_active else time.time_ns()

    def _discover(self) -> None:
        for source in self._inputs:
            source.discover()
        # An input that is seldom used is looked for only once a second, from then on.
        found = all(source.form or source.need is Need.NOTHING for source in self._inputs)
        if found and not self._discovery.is_canceled():
            self._discovery.cancel()
            self._housekeeping.append(self._discovery)

    def _restart_stranded_timers(self) -> None:
        """After the system's clock is set back, a timer would wait for the old time to return."""
        for timer in self.timers:
            if not timer.is_canceled() and timer.time_until_next_call() > timer.timer_period_ns:
                timer.reset()

    def _tell(self) -> None:
        self._discover()
        self._restart_stranded_timers()
        if self._tf_listener is not None:
            self._tf_listener.tidy()
        if self._now() == 0:
            self._report.warn(
                "no_clock",
                "use_sim_time is set, but /clock has not started; run the simulator, or play the "
                "bag with --clock",
            )
        published = sum(output.sender.published for output in self._counted)
        self._diagnostics.publish(published, self._status())
