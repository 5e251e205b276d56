"""What the nodes share: their start, their clean exit, their timers, their log and their QoS."""

from __future__ import annotations

import logging
import signal
from collections.abc import Callable

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from sopcc_planner.errors import SopccError

LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
RELIABLE = QoSProfile(depth=50, reliability=ReliabilityPolicy.RELIABLE)
SENSOR = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
"""A best-effort subscription hears publishers of either kind."""


class BaseNode(Node):
    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer that keeps running while simulated time stands still."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def seconds(self) -> float:
        """ROS time."""
        return self.get_clock().now().nanoseconds / 1e9

    def leave(self) -> None:
        """Called before the exit, while the node can still publish and spin."""


class NodeLog:
    """A node's logger, for code that knows no ROS: rclpy raises when one line logs at two severities."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()

    def info(self, message: str) -> None:
        self._logger.info(message)

    def warning(self, message: str) -> None:
        self._logger.warning(message)

    def error(self, message: str) -> None:
        self._logger.error(message)

    def relay(self, name: str) -> None:
        """Pass on what one of Python's loggers has to tell."""
        relay = logging.getLogger(name)
        relay.setLevel(logging.INFO)
        relay.handlers[:] = [_Relay(self)]


class _Relay(logging.Handler):
    def __init__(self, log: NodeLog) -> None:
        super().__init__()
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        self._log.info(record.getMessage())


def run(name: str, create: Callable[[str], BaseNode]) -> int:
    """Spin a node until Ctrl-C or SIGTERM. Returns the exit status."""
    signals = []
    # rclpy's own handler would shut the context down at once, before a goal could be canceled.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    try:
        node = create(name)
        executor.add_node(node)
        try:
            while not signals:
                executor.spin_once(timeout_sec=0.1)
        finally:
            node.leave()
            node.destroy_node()
    except SopccError as error:
        get_logger(name).fatal(str(error))
        return 1
    finally:
        # `ros2 launch` passes a Ctrl-C on, and Python would restore the default handler as it exits.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        rclpy.shutdown()
    return 0
