"""The MuJoCo twin in the filter node: the auditor's thread, and the service that saves the twin."""

import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from xsafe_ros.control.controller import Controller
from xsafe_ros.control.watchdogs.auditor import Auditor
from xsafe_ros.model.twin.saving import save_twin
from xsafe_ros.nodes.runtime.lifecycle import ManagedNode
from xsafe_ros.nodes.runtime.worker import Worker

_PERIOD = 0.04  # s from the start of one audit to that of the next
_LEAST_REST = 0.005  # s
_AFTER_FAILURE = 1.0  # s; compiling a model in vain, again and again, would slow the ticks
_LOG_PERIOD = 5.0  # s


class Audits(Worker):
    """Runs an auditor 25 times a second."""

    def __init__(self, node: ManagedNode, auditor: Auditor) -> None:
        self._node, self._auditor = node, auditor
        self._start("twin")

    def figures(self) -> dict[str, str]:
        """Its part of the status. A problem is logged too."""
        auditor, now = self._auditor, self._node.now()
        if problem := auditor.problem(now):
            self._node.get_logger().warning(
                f"the commands are proved, but MuJoCo is not checking them: {problem}",
                throttle_duration_sec=_LOG_PERIOD,
            )
        return {
            "twin_clearance": f"{auditor.clearance:.6f}",
            "twin_age": f"{auditor.age(now):.3f}",
            "twin_audits": str(auditor.audits),
            "twin_problem": problem,
        }

    def _run(self) -> None:
        due = time.monotonic()
        while not self._closing.wait(max(due - time.monotonic(), _LEAST_REST)):
            due = max(due + _PERIOD, time.monotonic())
            self._auditor.audit()
            due += _AFTER_FAILURE if self._auditor.failed else 0.0


class TwinSaver:
    """Serves `xsafe/save_twin`. Another process writes the file, as MuJoCo would hold the GIL."""

    def __init__(self, node: ManagedNode, controller: Callable[[], Controller | None]) -> None:
        self._node, self._controller = node, controller
        self._saving: tuple[Any, Future] | None = None
        # In a group of its own, so that the node goes on while the one request is served.
        group = MutuallyExclusiveCallbackGroup()
        node.create_service(Trigger, "xsafe/save_twin", self._on_request, callback_group=group)

    def reply_if_done(self) -> None:
        """Call this now and then, on the executor's thread."""
        if self._saving and self._saving[0].done():
            (_, done), self._saving = self._saving, None
            done.set_result(True)

    async def _on_request(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if (controller := self._controller()) is None:
            response.message = f"the filter is {self._node.phase}"
            return response
        robot, q = controller.guard.robot, controller.pose
        positions = dict(controller.joint_states.positions(self._node.now()))
        if q is not None:
            positions.update(zip(robot.joint_names, q.tolist(), strict=True))
        threads = ThreadPoolExecutor(1)
        work = threads.submit(_save_apart, robot, controller.guard.scene, positions)
        threads.shutdown(wait=False)
        self._saving = (work, Future())
        await self._saving[1]
        response.success = work.exception() is None
        response.message = work.result() if response.success else str(work.exception())
        return response


def _save_apart(*twin: Any) -> str:
    """Save in a new file and a new process. Returns the path."""
    handle, path = tempfile.mkstemp(prefix="xsafe_twin_", suffix=".xml")
    os.close(handle)
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(save_twin, path, *twin).result()
    except BaseException:
        Path(path).unlink()
        raise
    return path
