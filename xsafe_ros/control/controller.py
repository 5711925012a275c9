"""One tick of the filter. Time is an argument, in seconds on any clock."""

import math
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xsafe_ros.collision.world import Clearance
from xsafe_ros.control.causes import Cause, Effect, Key
from xsafe_ros.control.grippers.group import Grippers
from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.modes import (
    HARD_STOP,
    BackingOff,
    Following,
    Holding,
    Mode,
    Retreating,
    Returning,
)
from xsafe_ros.control.motion import Motion, Verdict
from xsafe_ros.control.motion.measured import MeasuredArm
from xsafe_ros.control.motion.room import RoomMaker
from xsafe_ros.control.motion.step_probe import StepProbe
from xsafe_ros.control.motion.stops import Stops
from xsafe_ros.control.motion.tool_speed import Tools
from xsafe_ros.control.scene.cloud import DepthImage
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import Target, admission, stream, target_from_arrays
from xsafe_ros.control.targets.conventions import Convention, PolicySettings
from xsafe_ros.control.targets.policy import Policy
from xsafe_ros.control.watchdogs import Watchdog
from xsafe_ros.control.watchdogs.auditor import Auditor
from xsafe_ros.control.watchdogs.driver_hold import Backlog, DriverHold
from xsafe_ros.control.watchdogs.footing import Footing
from xsafe_ros.control.watchdogs.incidents import Incidents
from xsafe_ros.control.watchdogs.joint_states import JointStates
from xsafe_ros.errors import InputError
from xsafe_ros.model.shapes import Shape
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.result import Status

SETTLING_LAGS = 3.0  # times its lag that a soft servo takes to come to rest
_PAUSED = Cause(Key.PAUSED, "speed_scale is 0")
_STOPPED = Cause(Key.NOT_ACTIVE, "the filter was stopped")


class Tick(NamedTuple):
    """What one tick decided.

    Attributes:
        command: The arm's position, or None when nothing may be sent.
        others: The positions to pass on to unfiltered joints.
        following: Whether a target was being followed.
    """

    command: np.ndarray | None
    others: dict[str, float]
    state: Status
    cause: Cause | None
    following: bool = False


class Controller:
    """Turns joint states, targets and the scene into one command a tick.

    On any fault the arm brakes along its proved path and then repeats its last command. The
    fault's row in `Key` says what becomes of the target and the gripper. Not thread safe.

    Attributes:
        mode: That of the last tick.
        watchdogs: Asked in every tick, after the arm's own readings have been judged.
    """

    def __init__(
        self,
        guard: SafetyFilter,
        settings: ControlSettings,
        scene: Scene,
        policy: PolicySettings | None = None,
    ) -> None:
        self.guard = guard
        self.scene = scene
        self.convention = Convention(guard.robot, policy or PolicySettings())
        self.joint_states = JointStates(guard.robot, settings)
        self.driver_hold = DriverHold()
        self.backlog = Backlog()
        self.probe = StepProbe(guard)
        self.watchdogs: list[Watchdog] = [lambda now: self.scene.fault(now, self.settings)]
        self.auditor: Auditor | None = None
        self._world = guard.world(Grippers(guard).ranges)
        self._stops = Stops(self._world, Tools(guard.robot, settings.tool_links))
        self._arm = MeasuredArm(self._world.arm.levers())
        self.settings = settings
        self._retreat: Retreating | None = None
        self.reset()
        self.configure(settings)
        self._stops.warm_up()
        stream.warm_up()

    def configure(self, settings: ControlSettings) -> None:
        """Take on new settings, and those of the guard."""
        self._limits = StepLimits.of(self.guard.robot, settings, self.guard.settings)
        self.settings = self.joint_states.settings = settings
        self._stops.configure(self._limits)
        self.scene.movers.delay = settings.perception_delay
        self._arm.is_guarded = settings.guard_measured_arm
        self._grippers.squeeze = settings.gripper_squeeze
        self._arm.leash = 0.8 * settings.max_tracking_error
        self._policy.replan()  # what was planned for the old limits would overshoot under new ones
        self.mode.successor = None

    def add_auditor(self) -> Auditor:
        """Have MuJoCo check the commands. Call the result's `audit` often, from any one thread."""
        if not self.auditor:
            self.auditor = Auditor(self.guard, self.scene.right_of_way.give_way)
            self.watchdogs.insert(0, self.auditor.fault)
        return self.auditor

    def reset(self) -> None:
        """Forget every command and target; the next tick starts from the measured pose."""
        self._end_retreat(_STOPPED)
        self.mode: Mode = Holding(_STOPPED)
        self.incidents = Incidents()
        self._motion: Motion | None = None
        self._policy = Policy()
        self._footing = Footing(self.joint_states, self.driver_hold)
        self._grippers = Grippers(self.guard)
        self._grippers.squeeze = self.settings.gripper_squeeze
        self._room = RoomMaker(self.guard, self._grippers)
        self._arm.restart()
        self.joint_states.plausibility.forgive()
        self._following = Following(self.guard, self._policy, self._grippers, self.probe)
        self._time = self._ticked_at = -math.inf
        if self.auditor:
            self.auditor.reset()

    @property
    def moving(self) -> bool:
        return self._motion is not None and not self._motion.at_rest

    @property
    def pose(self) -> np.ndarray | None:
        """The last command, or else the measured pose. Safe to read from another thread."""
        motion = self._motion
        return motion.q if motion else self.joint_states.arm

    def clearance(self, measured: bool = False) -> Clearance:
        """The nearest pair at `pose`, or at the measured pose, and its distance. Never raises."""
        try:
            if (q := self.joint_states.arm if measured else self.pose) is not None:
                return self.guard.world(self._grippers.ranges).clearance(q)
        except Exception as error:  # the status asks outside a tick, and must not end the node
            self._give_up(error)
        return Clearance(math.nan, None)

    def rooms(self) -> dict[str, float]:
        """For display, from any thread: how far from each moving object the arm must rest."""
        motion, seen = self._motion, self.scene.movers.seen
        if not seen or self._time == -math.inf:
            return {}
        at_rest = self._time + self._lateness + (motion.stopping_time if motion else 0.0)
        margin = self.guard.settings.margin
        return {
            shape.name: (margin if shape.margin is None else shape.margin)
            + shape.max_speed * max(at_rest - seen[shape.name], 0.0)
            for shape in self.guard.scene
            if shape.name in seen
        }

    def receive_joint_state(
        self, now: float, names: Sequence[str], positions: Sequence[float]
    ) -> None:
        self._note_time(now)
        before = self.joint_states.arm
        fault = self.joint_states.receive(now, names, positions)
        measured, limit = self.joint_states.arm, self.settings.max_tracking_error
        if fault:
            self.incidents.note_bad_input(now, fault)
            self._policy.drop()
        elif self._motion and measured is not None and measured is not before:
            tracking = self._footing.tracking
            tracking.sag = tracking.sag if tracking.doubt else self._arm.sag
            tracking.observe(now, measured, self._motion.q, limit)
            self._arm.observe(now, measured, self._world.least_margin)

    def set_target(
        self,
        now: float,
        positions: ArrayLike,
        times: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        stamp: float | None = None,
    ) -> None:
        """Follow a point, or rows of points that are due `times` seconds from now.

        A malformed target raises nothing: the arm holds with `bad_target` until a good one comes.

        Args:
            stamp: With `use_target_stamps`, the time that `times` count from instead.
        """
        try:
            target = target_from_arrays(self.guard.robot, names, positions, times, self.convention)
        except InputError as error:
            self.refuse_target(str(error))
        else:
            self.receive_target(now, target, stamp)

    def set_obstacles(self, now: float, shapes: Iterable[Shape]) -> None:
        """Replace those of the last call. Bad ones hold the arm with `bad_scene`."""
        self.scene.put("program", shapes, received_at=now)

    def set_depth(
        self, now: float, image: DepthImage, positions: Mapping[str, float] | None = None
    ) -> None:
        """Add what a depth camera saw. A bad image holds the arm with `bad_scene`.

        Args:
            positions: Of the joints when it was taken; by default their latest readings.
        """
        then = self.joint_states.positions(now) if positions is None else positions
        self.scene.receive_cloud(now, image, then)

    def clear_voxels(self, now: float, namespace: str = "cloud") -> None:
        """As a DELETEALL marker with this `ns`: `cloud` for every sensor, or `cloud/<frame>`."""
        self.scene.clear(now, namespace)

    def receive_target(
        self, now: float, target: Target, stamp: float | None = None
    ) -> Target | None:
        """As `set_target`, for one that has been checked, and is in the robot's units.

        Returns it as it is followed, absolute and timed from now; None if it is not.
        """
        self._note_time(now)
        try:
            if admitted := self._admitted(now, target, stamp):
                self._policy.receive(admitted, self._limits)
        except InputError as error:
            self.refuse_target(str(error))
            return None
        return admitted

    def refuse_target(self, problem: str) -> None:
        """Hold, for a malformed target, until a good one comes."""
        cause = Cause(Key.BAD_TARGET, problem)
        self.incidents.note_bad_input(self._time, cause)
        self._policy.drop(cause)

    def request_retreat(self, reply: Callable[[bool, str], None]) -> None:
        """Stop, then move to the local Chebyshev centre. `reply` gets success and a message."""
        if self._retreating:
            reply(False, "a retreat is already under way")
        else:
            self._retreat = Retreating(self.guard, self._grippers, reply)

    def is_due(self, now: float) -> bool:
        """False on the heels of a late tick, as another would make a burst, and in a pause."""
        period = self._limits.period
        return not 0 <= now - self._ticked_at < period / 2 + self.backlog.pause(now, period)

    def tick(self, now: float) -> Tick:
        """Work out the next command. Never raises."""
        self._ticked_at = now
        try:
            self._note_time(now)
            self._grippers.observe(now, self.joint_states)
            fault, frozen_at = self._judge(now)
            self._enforce(now, fault)
            tick = self._run(self._next_mode(fault, frozen_at))
        except Exception as error:
            tick = self.brake(self._give_up(error))
        self.incidents.note_tick(tick.cause)
        return tick

    def brake(self, cause: Cause) -> Tick:
        """A tick that holds. Never raises."""
        try:
            return self._run(Holding(cause))
        except Exception:  # nothing can be proved; the caller reports the error
            assert self._motion
            self._motion.halt()
            return self._report(self._motion, Verdict.CLEAR, Status.HELD, cause)

    def _admitted(self, now: float, target: Target, stamp: float | None) -> Target | None:
        """None if it depends on a pose that is not known yet."""
        robot, settings = self.guard.robot, self.settings
        q, measured = self.pose, self.joint_states.arm
        kind = self.convention.settings.action_type
        if kind != "absolute" or (settings.shortest_turn and np.isinf(robot.upper).any()):
            if q is None or measured is None:
                return None
            last = self._policy.last_target(q, settings.max_tracking_error)
            if (
                kind == "relative_to_command"
                and self.mode.following
                and self._following.is_correcting
            ):
                last = q  # or the moves would pile up behind an obstacle
            if kind == "velocity":
                target = admission.within_speed(robot, target, self._limits, settings)
            target = admission.absolute(
                target, self.convention, measured, last, q, self._limits.scale
            )
        if settings.shortest_turn and q is not None:
            target = admission.the_short_way(robot, target, q, self.joint_states.positions(now))
        if settings.max_target_excess:
            judged = replace(target, arm=None) if kind == "velocity" else target
            admission.check_limits(robot, judged, settings.max_target_excess)
        if settings.use_target_stamps and stamp is not None:
            target = admission.from_now(target, now - stamp, settings)
        return target

    def _start_at(self, pose: np.ndarray) -> None:
        self._motion = Motion(self.guard, self._stops, self._arm, pose)
        self._arm.restart()

    def _judge(self, now: float) -> tuple[Cause | None, np.ndarray | None]:
        """The first reason to hold; and the reading, if that is frozen and all else is well."""
        fault, start = self._footing.judge(now, self._motion)
        if start is not None:
            self._start_at(start)
        self._world.set_offset(None if fault else self._arm.offset)
        others = [cause for watchdog in self.watchdogs if (cause := watchdog(now))]
        frozen = fault and fault.key is not Key.DRIVER_HOLD and self._footing.tracking.may_be_frozen
        # A mere pause must not hide a fault that stops everything.
        fault = fault or min(others, key=lambda cause: not cause.key.effect, default=None)
        return fault, self.joint_states.arm if frozen and not others else None

    def _enforce(self, now: float, fault: Cause | None) -> None:
        """Do to the target and the grippers what the table of causes says."""
        if fault and Effect.DROPS_TARGET in fault.key.effect:
            self._policy.drop()
            self._end_retreat(fault)
        elif self._retreating:
            self._policy.drop()
        if motion := self._motion:
            if fault and Effect.STOPS_DEAD in fault.key.effect:
                motion.halt()
            self._policy.expire(self.settings, motion.q)
            hold, paused = fault or self._policy.absence, not self.settings.speed_scale
            if hold and Effect.HALTS_GRIPPER in hold.key.effect:
                self._grippers.halt()
            self._grippers.move(now, motion, None if fault or paused else self._policy)

    def _next_mode(self, fault: Cause | None, frozen_at: np.ndarray | None) -> Mode:
        if fault:
            return Holding(fault) if frozen_at is None else Returning(fault, frozen_at)
        if retreat := self._retreating:
            return retreat
        hold = self._policy.absence or (None if self.settings.speed_scale else _PAUSED)
        if hold and (hold is _PAUSED or hold.key.effect):
            return Holding(hold)
        if (detour := self.mode.successor) and not (hold and detour.following):
            return detour
        assert self._motion
        if room := self._room.look(self._time, self._motion, self._arm.offset):
            return BackingOff(*room, None if hold else self._following)
        return Holding(hold) if hold else self._following

    def _run(self, mode: Mode) -> Tick:
        """Propose, prove, report."""
        self.mode, motion, ranges = mode, self._motion, self._grippers.ranges
        if not mode.following:
            self._following.deadlock.clear()
        if motion is None:
            return Tick(None, {}, Status.HELD, mode.cause if isinstance(mode, Holding) else None)
        goal = mode.propose(motion, self.settings)
        start, scene = motion.q, self.guard.scene
        if goal is None:
            verdict = motion.brake(ranges)
        else:
            verdict = motion.steer(goal, ranges, self._time + self._lateness)
        if self.auditor:
            self.auditor.note(self._time, start, motion.q, ranges, scene)
        self._arm.note_command(self._time, motion.q)
        self.joint_states.plausibility.command = motion.q
        return self._report(motion, verdict, *mode.conclude(self._time, motion, verdict))

    def _report(self, motion: Motion, verdict: Verdict, state: Status, cause: Cause | None) -> Tick:
        if verdict is Verdict.HARD_STOP:
            if cause and cause.is_fault:
                self.incidents[cause.key] = cause
            state, cause = Status.HELD, HARD_STOP
        elif verdict is Verdict.YIELDED and cause and motion.culprit:
            cause = self.scene.movers.explained(cause, motion.culprit[1], self._time)
        # A command at rest that is far from the arm asks for a move that nobody proved.
        command = None if self._footing.tracking.too_far and motion.at_rest else motion.q
        return Tick(command, self._grippers.commands, state, cause, self.mode.following)

    def _note_time(self, now: float) -> None:
        if now < self._time:  # the clock jumped back, so the age of every input is unknown
            self.joint_states.forget()
            self.scene.forget_times()
            self._policy.drop()
            if self._motion:
                self._footing.tracking.lose(Cause(Key.STALE_JOINT_STATE, "the clock jumped back"))
        self._time = now
        self._policy.note_time(now, self.settings.speed_scale)

    @property
    def _lateness(self) -> float:
        """How long before its receipt a pose was true, plus how long the arm trails a command."""
        settings = self.settings
        return settings.perception_delay + max(settings.arm_lag, SETTLING_LAGS * self._arm.lag)

    @property
    def _retreating(self) -> Retreating | None:
        return self._retreat if self._retreat and not self._retreat.over else None

    def _end_retreat(self, cause: Cause) -> None:
        if retreat := self._retreating:
            retreat.end(False, str(cause))

    def _give_up(self, error: Exception) -> Cause:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = Cause(Key.INTERNAL_ERROR, f"{error!r} in {place.name}, line {place.lineno}")
        self._policy.drop(cause)
        self._end_retreat(cause)
        return cause
