"""Start a node, spin it, and leave cleanly on Ctrl-C or SIGTERM."""

import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_stack
from types import FrameType

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from xsafe_ros.errors import ParameterError, XSafeError
from xsafe_ros.nodes.runtime.fast_lane import FastLane
from xsafe_ros.nodes.runtime.ros_arguments import check_sections, with_readable_files

_WAKE_PERIOD = 0.1  # s; Python handles a signal only once the executor's wait returns


class _StopRequest:
    """Notes a signal. It interrupts a slow start, but never a callback or the clean-up."""

    def __init__(self) -> None:
        self.made = False
        self.may_interrupt = True
        signal.signal(signal.SIGINT, self._note)
        signal.signal(signal.SIGTERM, self._note)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.made = True
        if not self.may_interrupt:
            return
        if any("llvmlite" in caller.f_code.co_filename for caller, _ in walk_stack(frame)):
            # The compiler's callbacks would swallow the exception, so try again shortly.
            threading.Timer(0.01, os.kill, (os.getpid(), number)).start()
            return
        self.may_interrupt = False
        raise KeyboardInterrupt


def run(make_node: Callable[[], Node], args: Sequence[str] | None = None) -> int:
    """Spin the node that `make_node` builds until a signal arrives; return the exit code.

    The node's `destroy_node` runs while ROS is still up, so it can publish a last message.
    Bad input while starting is reported in one line, with exit code 1.
    """
    args = sys.argv if args is None else args
    stop = _StopRequest()
    node = None
    try:
        _init(args)
        node = make_node()
        check_sections(args, node.get_name(), node.get_namespace())
        stop.may_interrupt = False
        _spin(node, stop)
    except KeyboardInterrupt:
        pass
    except XSafeError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    finally:
        stop.may_interrupt = False
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
        # The interpreter restores the default handlers as it exits; a second Ctrl-C would kill it.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    return 0


def _init(args: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        args = with_readable_files(args, Path(folder))
        try:
            rclpy.init(args=args, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise ParameterError(f"bad ROS arguments: {error}") from None


def _spin(node: Node, stop: _StopRequest) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    node.create_timer(_WAKE_PERIOD, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
    lane: FastLane | None = getattr(node, "fast_lane", None)
    try:
        while rclpy.ok() and not stop.made:
            executor.spin_once(0.0 if lane and lane.serve() else None)
    finally:
        executor.shutdown()


@contextmanager
def own_context() -> Iterator[rclpy.Context]:
    """For a command that listens in the environment's domain. Ctrl-C stays a KeyboardInterrupt."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield context
    finally:
        rclpy.shutdown(context=context)
