"""The web server, and the page that it serves."""

import contextlib
import math
import socket

import numpy as np
import viser

from xsafe_ros.errors import ParameterError
from xsafe_ros.model.robot import Robot
from xsafe_ros.nodes.display.view_format import Body, Pose
from xsafe_ros.nodes.viewer.handles import Handles
from xsafe_ros.nodes.viewer.panels import History, Panels, Values, number
from xsafe_ros.nodes.viewer.stage import Stage
from xsafe_ros.nodes.viewer.steering import Steering

_PANEL_PERIOD = 0.2  # s
_EYE = np.array([1.55, -0.45, 0.7])  # from what the camera looks at, for each metre of arm


class _Server(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Never: at any client's request, viser would open a tunnel to a public relay."""


class Page:
    def __init__(self, host: str, port: int) -> None:
        _check_host(host)
        self._server = server = _Server(host, port, label="xsafe", verbose=False)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{server.get_port()}"
        server.gui.configure_theme(show_logo=False, show_share_button=False)
        _light(server.scene)
        self._panels, self._history = Panels(server.gui), History()
        self._world: Stage | None = None
        self._handles: Handles | None = None
        self._panels_due = 0.0

    @property
    def visitors(self) -> int:
        return len(self._server.get_clients())

    def close(self) -> None:
        self._server.stop()

    def set_robot(self, robot: Robot, tools: list[str], steering: Steering) -> None:
        if self._world and self._handles:
            self._world.remove()
            self._handles.remove()
        self._world = Stage(self._server.scene, robot)
        self._handles = Handles(self._server, robot, tools, steering)
        self._world.on_click = self._handles.select
        self._panels.set_joints(robot.joint_names)
        self._aim_camera(robot)

    def set_bodies(self, bodies: list[Body]) -> None:
        if self._world:
            self._world.set_bodies(bodies)

    def record(self, now: float, status: Values, pose: Pose | None) -> None:
        self._history.add(now, status, pose.margin if pose else math.nan, pose and pose.step)

    def show(self, now: float, status: Values, pose: Pose | None) -> None:
        """With no pose the scene is hidden, so that an old world never passes for the filter's."""
        watched = self.visitors > 0
        if self._world and self._handles:
            self._world.set_visible(pose is not None)
            if pose and watched:
                self._world.show(pose, status.get("nearest_pair", ""), number(status, "clearance"))
            self._handles.update(pose.q if pose and watched else None, self._world.bodies)
        if watched and now >= self._panels_due:
            self._panels_due = now + _PANEL_PERIOD
            self._panels.show(status, pose.step if pose else None, self._history.columns(now))

    def _aim_camera(self, robot: Robot) -> None:
        origins = robot.link_poses(np.zeros(robot.dof))[:, :3, 3]
        low, high = origins.min(axis=0), origins.max(axis=0)
        size = max(1.4 * float(np.linalg.norm(high - low)), 0.5)
        centre = (low + high) / 2 + (0.2 * size, 0.0, 0.0)
        view = {"position": centre + size * _EYE, "look_at": centre, "fov": 0.8}
        visitors = self._server.get_clients().values()
        for camera in (self._server.initial_camera, *(each.camera for each in visitors)):
            for name, value in view.items():
                with contextlib.suppress(
                    ValueError
                ):  # a page may report a camera with no direction
                    setattr(camera, name, value)


def _light(scene: viser.SceneApi) -> None:
    """Plain lights and no shadows: the browser may share a computer with the filter, and no GPU."""
    scene.configure_environment_map(None)
    scene.configure_default_lights(enabled=False, cast_shadow=False)
    scene.add_light_ambient("/lights/ambient", intensity=1.3)
    scene.add_light_directional("/lights/key", intensity=2.0, position=(1.0, -0.3, 2.0))
    scene.add_light_directional("/lights/fill", intensity=0.6, position=(-1.0, 1.5, 0.3))


def _check_host(host: str) -> None:
    """viser would wait for ever on an address that it cannot bind."""
    if not host:
        raise ParameterError("parameter 'host' is empty; 0.0.0.0 would mean every interface")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, 0), family=family).close()
    except (OSError, TypeError) as error:
        raise ParameterError(f"parameter 'host': cannot listen on '{host}': {error}") from None
