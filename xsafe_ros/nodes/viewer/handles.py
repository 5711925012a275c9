"""The handles that drag the hands' targets and the obstacles."""

import queue
from collections.abc import Callable, Mapping

import numpy as np
import viser

from xsafe_ros.control.inverse_kinematics import InverseKinematics
from xsafe_ros.control.scene.markers import Kind, Marker
from xsafe_ros.errors import XSafeError
from xsafe_ros.model.geometry.poses import pose_matrix
from xsafe_ros.model.robot import Robot
from xsafe_ros.model.shapes import WORLD
from xsafe_ros.nodes.display.view_format import Body
from xsafe_ros.nodes.viewer.panels import note
from xsafe_ros.nodes.viewer.stage import place
from xsafe_ros.nodes.viewer.steering import Steering

_ITERATIONS = 20
_REACH = 10.0  # m from the origin that a handle may go
_NEW_BOX = Marker("viewer", kind=Kind.CUBE, scale=(0.1, 0.1, 0.1))
_NEW_BOX_OFFSET = (0.0, 0.3, 0.0)  # m from the hand
_HELP = "Drag the hand's arrows and try to crash the arm. Click an obstacle to move it."


def as_marker(body: Body | None) -> Marker | None:
    """The marker that would make a body; None for one that cannot be dragged."""
    if body is None or body.primitive is None or body.frame != WORLD:
        return None
    namespace, slash, number = body.name.rpartition("/")
    if not (slash and number.removeprefix("-").isdecimal()):  # fixed by a parameter
        return None
    return Marker(namespace, int(number), kind=body.primitive[0], scale=tuple(body.primitive[1]))


class Handles:
    """viser's threads only leave word of what happened; `update` acts on it."""

    def __init__(
        self, server: viser.ViserServer, robot: Robot, tools: list[str], steering: Steering
    ) -> None:
        self._robot, self._steering = robot, steering
        self._events: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._moved: set[str] = set()
        self._q = np.zeros(robot.dof)
        self._goal: np.ndarray | None = None
        self._bodies: Mapping[str, Body] = {}
        self._selected = ""
        self._hands: list[tuple[viser.TransformControlsHandle, InverseKinematics]] = []
        self._problem = ""
        for index, tool in enumerate(tools):
            try:
                solver = InverseKinematics(robot, tool)
            except XSafeError as error:
                self._problem = f"The hand cannot be dragged: {error}"
            else:
                self._hands.append((self._handle(server, f"hand{index}"), solver))
        self._object = self._handle(server, "object")
        self._note = server.gui.add_html("")
        self._buttons = server.gui.add_button_group("", ["Let go", "Add a box"], visible=False)
        self._buttons.on_click(lambda _: self._later(self._press, self._buttons.value))

    def remove(self) -> None:
        for handle, _ in self._hands:
            handle.remove()
        self._object.remove()
        self._note.remove()
        self._buttons.remove()

    def select(self, name: str) -> None:
        """Put the handle on an obstacle, or take it off again. Safe on any thread."""
        self._later(self._select, name)

    def update(self, q: np.ndarray | None, bodies: Mapping[str, Body]) -> None:
        """Send what the user asks for. Without q, the arm is not live or nobody is watching."""
        steering, self._bodies = self._steering, bodies
        allowed = q is not None and not steering.refusal
        self._q = self._q if q is None else q
        while not self._events.empty():
            event = self._events.get()
            if allowed:
                event()
        moved = self._moved.copy()
        self._moved.clear()
        self._update_hands(allowed and not steering.target_refusal, moved)
        marker = as_marker(bodies.get(self._selected)) if allowed else None
        self._object.visible = marker is not None
        if marker and self._object.name in moved and (pose := _pose(self._object)):
            steering.send_object(marker._replace(position=pose[0], orientation=pose[1]))
        self._buttons.visible = allowed
        self._note.content = note(self._explanation())

    def _explanation(self) -> str:
        if self._steering.refusal:
            return f"Nothing can be dragged: {self._steering.refusal}."
        if self._steering.target_refusal:
            return f"The hand cannot be dragged: {self._steering.target_refusal}."
        return self._problem or _HELP

    def _update_hands(self, allowed: bool, moved: set[str]) -> None:
        if not allowed:
            self._goal = None
        for handle, solver in self._hands:
            handle.visible = allowed
            if allowed and handle.name in moved and (pose := _pose(handle)):
                start = self._q if self._goal is None else self._goal
                self._goal = solver.solve(start, pose_matrix(*pose), _ITERATIONS)
        if self._goal is not None:
            self._steering.send_target(self._goal)
        elif allowed:
            for handle, solver in self._hands:
                place(handle, solver.pose(self._q))

    def _select(self, name: str) -> None:
        self._selected = "" if name == self._selected else name
        if body := self._bodies.get(name):
            place(self._object, pose_matrix(body.position, body.orientation))

    def _press(self, button: str) -> None:
        self._selected = ""
        if button == "Let go":
            self._goal = None
            self._steering.send_target(self._q)
            return
        numbers = range(len(self._bodies) + 1)
        number = next(n for n in numbers if _NEW_BOX._replace(id=n).name not in self._bodies)
        position = self._robot.link_poses(self._q)[-1, :3, 3] + _NEW_BOX_OFFSET
        box = _NEW_BOX._replace(id=number, position=tuple(position.tolist()))
        self._steering.send_object(box)
        self._selected = box.name
        place(self._object, pose_matrix(position))

    def _later(self, action: Callable[[str], None], argument: str) -> None:
        self._events.put(lambda: action(argument))

    def _handle(self, server: viser.ViserServer, name: str) -> viser.TransformControlsHandle:
        handle = server.scene.add_transform_controls(
            f"/handles/{name}", scale=0.14, depth_test=False, visible=False
        )
        handle.on_update(lambda _: self._later(self._moved.add, handle.name))
        return handle


def _pose(handle: viser.TransformControlsHandle) -> tuple[tuple[float, ...], ...] | None:
    """The position and quaternion that a page has sent, unless they make no sense."""
    position, turn = np.array(handle.position), np.roll(handle.wxyz, -1)
    length = np.linalg.norm(turn)
    if not (np.abs(position).max() < _REACH and 0.5 < length < 2):
        return None
    return tuple(position.tolist()), tuple((turn / length).tolist())
