"""One node as a process, from `rclpy.init` to a clean exit."""

import os
from collections.abc import Callable
from typing import Any

# Before rclpy imports NumPy. A node's matrices are tiny, and BLAS's idle threads spin.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")

import rclpy
from rclpy.exceptions import InvalidParameterTypeException
from rclpy.signals import SignalHandlerOptions

from quat_node._errors import UserError
from quat_node._formats.parameter_files import ParameterFiles
from quat_node.ros import _middleware
from quat_node.ros._node import StreamNode
from quat_node.ros._spin import spin


def run_node(
    node_type: type[StreamNode[Any]], arguments: list[str], stopping: Callable[[], bool]
) -> None:
    _middleware.set_defaults()
    files = ParameterFiles(arguments)
    with files.arguments_for_ros() as mended:
        # rclpy's own handlers shut the context down under a running callback.
        rclpy.init(args=[node_type._NAME, *mended], signal_handler_options=SignalHandlerOptions.NO)
    try:
        try:
            node = node_type()
        except InvalidParameterTypeException as error:
            raise UserError(str(error)) from None
        try:
            for text in files.missed(node.get_fully_qualified_name(), node._SETTINGS.definitions()):
                node.get_logger().warning(text)
            _middleware.calm_timer_thread()
            spin(node, stopping)
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()
