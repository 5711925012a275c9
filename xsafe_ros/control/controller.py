"""One tick of the filter. Time is an argument, in seconds on any clock."""

import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.grippers.group import Grippers
from xsafe_ros.control.limits import StepLimits
from xsafe_ros.control.motion import Motion, Verdict
from xsafe_ros.control.motion.gliding import corrected
from xsafe_ros.control.motion.step_probe import StepProbe
from xsafe_ros.control.motion.tool_speed import Tools
from xsafe_ros.control.scene.scene import Scene
from xsafe_ros.control.settings import ControlSettings
from xsafe_ros.control.targets import Target
from xsafe_ros.control.targets.policy import Policy
from xsafe_ros.control.targets.reference import Point
from xsafe_ros.control.watchdogs.driver_hold import Backlog, DriverHold
from xsafe_ros.control.watchdogs.joint_states import JointStates
from xsafe_ros.control.watchdogs.tracking import Tracking
from xsafe_ros.safeguard.deadlock import Deadlock
from xsafe_ros.safeguard.filter import SafetyFilter
from xsafe_ros.safeguard.result import Status

_BRAKING = Cause(Key.BRAKING, "slowing or stopped before an obstacle or a joint limit")
_RETREATING = Cause(Key.FALLBACK_REQUESTED, "retreating to the centre of the local polytope")
_BACKING_OFF = Cause(Key.DEADLOCK, "backing off, to open a way to the target")
_HARD_STOP = Cause(
    Key.HARD_STOP, "an obstacle is inside the braking distance; the acceleration limit was broken"
)
_REMINDER_PERIOD = 1.0  # s between incidents of one kind, while another fault holds the arm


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


@dataclass
class _Retreat:
    reply: Callable[[bool, str], None]
    clearance_before: float = math.nan
    goal: Point | None = None


class Controller:
    """Turns joint states, targets and the scene into one command a tick.

    On any fault the arm brakes along its proved path and then repeats its last command. The
    target is dropped, so that only a new one moves the arm again. Not thread safe.

    Attributes:
        incidents: The latest fault of each kind that began, however briefly, until it is removed.
    """

    def __init__(self, guard: SafetyFilter, settings: ControlSettings, scene: Scene) -> None:
        self.guard = guard
        self.scene = scene
        self.joint_states = JointStates(guard.robot, settings)
        self.driver_hold = DriverHold()
        self.backlog = Backlog()
        self.probe = StepProbe(guard)
        self.incidents: dict[Key, Cause] = {}
        self._tools = Tools(guard.robot, settings.tool_links)
        self._retreat: _Retreat | None = None
        self._way_out: Point | None = None
        self.reset()
        self.configure(settings)
        self._grippers.warm_up()

    def configure(self, settings: ControlSettings) -> None:
        """Take on new settings, and those of the guard."""
        self._limits = StepLimits.of(self.guard.robot, settings, self.guard.settings)
        self.settings = self.joint_states.settings = settings
        if self._motion:
            self._motion.limits = self._limits
        # What was planned for the old limits would overshoot under lower ones.
        self._policy.replan()
        self._way_out = None
        if self._retreat and self._retreat.goal:
            self._retreat.goal = Point(self._retreat.goal.end, self._limits)

    def reset(self) -> None:
        """Forget every command and target; the next tick starts from the measured pose."""
        robot = self.guard.robot
        self._end_retreat(Cause(Key.NOT_ACTIVE, "the filter was stopped"))
        self.incidents.clear()
        self._noted_at: dict[Key, float] = {}
        self._motion: Motion | None = None
        self._policy = Policy()
        self._tracking = Tracking(robot.joint_names)
        self._grippers = Grippers(self.guard)
        self._correcting = False
        self._deadlock = Deadlock(self.guard)
        self._way_out = None
        self._last_cause: Cause | None = None
        self._time = self._ticked_at = -math.inf

    @property
    def moving(self) -> bool:
        return self._motion is not None and not self._motion.at_rest

    @property
    def pose(self) -> np.ndarray | None:
        """The last command, or else the measured pose. Safe to read from another thread."""
        motion = self._motion
        return motion.q if motion else self.joint_states.arm

    def clearance(self) -> tuple[float, tuple[str, str] | None]:
        """The distance and names of the nearest pair at `pose`. Never raises."""
        q = self.pose
        if q is None:
            return math.nan, None
        try:
            nearest = self.guard.clearance(q, self._grippers.ranges)
        except Exception as error:  # the status asks outside a tick, and must not end the node
            self._give_up(error)
            return math.nan, None
        return nearest.distance, nearest.pair

    def receive_joint_state(
        self, now: float, names: Sequence[str], positions: Sequence[float]
    ) -> None:
        self._note_time(now)
        before = self.joint_states.arm
        fault = self.joint_states.receive(now, names, positions)
        measured = self.joint_states.arm
        if fault:
            self._note_bad_input(fault)
            self._policy.drop()
        elif self._motion and measured is not None and measured is not before:
            self._tracking.observe(now, measured, self._motion.q, self.settings.max_tracking_error)

    def receive_target(self, now: float, target: Target) -> None:
        self._note_time(now)
        self._policy.receive(now, target)

    def refuse_target(self, problem: str) -> None:
        """Hold, for a malformed target, until a good one comes."""
        cause = Cause(Key.BAD_TARGET, problem)
        self._note_bad_input(cause)
        self._policy.drop(cause)

    def request_retreat(self, reply: Callable[[bool, str], None]) -> None:
        """Stop, then move to the local Chebyshev centre. `reply` gets success and a message."""
        if self._retreat:
            reply(False, "a retreat is already under way")
        else:
            self._retreat = _Retreat(reply)

    def is_due(self, now: float) -> bool:
        """False on the heels of a late tick, as another would make a burst, and in a pause."""
        period = self._limits.period
        return not 0 <= now - self._ticked_at < period / 2 + self.backlog.pause(now, period)

    def tick(self, now: float) -> Tick:
        """Work out the next command. Never raises."""
        self._ticked_at = now
        try:
            tick = self._tick(now)
        except Exception as error:
            tick = self.brake(self._give_up(error))
        if tick.cause and tick.cause.is_fault and tick.cause != self._last_cause:
            self.incidents[tick.cause.key] = tick.cause
        self._last_cause = tick.cause
        return tick

    def brake(self, cause: Cause) -> Tick:
        """A tick that holds. Never raises."""
        self._deadlock.clear()
        self._way_out = None
        if self._motion is None:
            return Tick(None, {}, Status.HELD, cause)
        try:
            outcome = self._motion.brake(self._grippers.ranges)
        except Exception:
            self._motion.halt()  # nothing can be proved; the caller reports the error
            outcome = Verdict.CLEAR
        return self._held(self._motion, outcome, cause)

    def _held(self, motion: Motion, outcome: Verdict, cause: Cause) -> Tick:
        if outcome is Verdict.HARD_STOP:
            if cause.is_fault:
                self.incidents[cause.key] = cause
            cause = _HARD_STOP
        # A command at rest that is far from the arm asks for a move that nobody proved.
        silent = self._tracking.too_far and motion.at_rest
        return Tick(None if silent else motion.q, self._grippers.commands, Status.HELD, cause)

    def _tick(self, now: float) -> Tick:
        self._note_time(now)
        self._grippers.observe(now, self.joint_states)
        pose_fault, scene_fault = self._pose_fault(now), self.scene.fault(now, self.settings)
        motion, fault = self._motion, pose_fault or scene_fault
        if self._retreat or (fault and fault.key is not Key.LATE_SCENE):  # late is only a pause
            self._policy.drop()
        if motion:
            self._policy.expire(now, self.settings.target_timeout, motion.q, self._arrival_slack)
            hold = fault or self._policy.absence
            if hold and hold.is_fault and hold.key not in (Key.LATE_SCENE, Key.STALE_TARGET):
                self._grippers.halt()
            self._grippers.move(now, motion, None if fault else self._policy)
        if fault:
            if self._retreat and fault.key is not Key.LATE_SCENE:
                self._end_retreat(fault)
            frozen = self._tracking.may_be_frozen and fault.key is not Key.DRIVER_HOLD
            if motion and frozen and not scene_fault:
                return self._return_to_reading(motion, fault)
            return self.brake(fault)
        assert motion
        if self._retreat:
            return self._continue_retreat(motion, self._retreat)
        return self.brake(self._policy.absence) if self._policy.absence else self._follow(motion)

    @property
    def _arrival_slack(self) -> float:
        return 0.0  # a command gets to its target exactly

    def _return_to_reading(self, motion: Motion, cause: Cause) -> Tick:
        """Restart by a proved move, which is safe whether or not the arm has been following."""
        assert self.joint_states.arm is not None
        outcome = self._head_for(motion, Point(self.joint_states.arm, self._limits))
        return self._held(motion, outcome, cause)

    def _head_for(self, motion: Motion, goal: Point) -> Verdict:
        return motion.steer(motion.within_speed(goal.advance(motion.q)), self._grippers.ranges)

    def _note_bad_input(self, cause: Cause) -> None:
        """Make it an incident, but not so often that a stream of them hides a lasting fault."""
        lasting = self._last_cause
        if lasting and lasting.is_fault and lasting.key is not cause.key:
            if 0 <= self._time - self._noted_at.get(cause.key, math.inf) < _REMINDER_PERIOD:
                return
            self._noted_at[cause.key] = self._time
        self.incidents[cause.key] = cause

    def _note_time(self, now: float) -> None:
        if now < self._time:  # the clock jumped back, so the age of every input is unknown
            self.joint_states.forget()
            self._policy.drop()
            if self._motion:
                self._tracking.lose(Cause(Key.STALE_JOINT_STATE, "the clock jumped back"))
        self._time = now

    def _pose_fault(self, now: float) -> Cause | None:
        """Why the command may not be where the arm is. Starts or restarts it when it can."""
        fault, hold = self.joint_states.fault(now), self.driver_hold.cause(now)
        if fault:
            if self._motion:
                self._tracking.lose(fault)
            return hold or fault
        if hold:
            self._wait_for_driver()
            return hold
        doubt = self._tracking.doubt
        if self._motion is None or (doubt and self._motion.at_rest and self._tracking.resolve()):
            assert self.joint_states.arm is not None
            self._motion = Motion(self.guard, self._limits, self._tools, self.joint_states.arm)
            return doubt  # one tick on the spot, so that the restart is not mixed with a step
        return self._tracking.doubt

    def _wait_for_driver(self) -> None:
        """The driver does not follow, so the command may jump to the arm once it has braked."""
        motion, measured = self._motion, self.joint_states.arm
        assert measured is not None
        if not motion or (motion.at_rest and self.driver_hold.needs_restart(motion.q, measured)):
            self._motion = Motion(self.guard, self._limits, self._tools, measured)
            self._tracking = Tracking(self.guard.robot.joint_names)

    def _follow(self, motion: Motion) -> Tick:
        # While the filter corrects, the chunk runs on: it may lead away from the obstacle again.
        wish = self._policy.arm_goal(motion, self.settings, leashed=not self._correcting)
        if self._way_out:
            return self._back_off(motion, self._way_out)
        aim, ranges = self._policy.arm_aim(motion.q), self._grippers.ranges
        asked = motion.within_speed(wish)
        wish, state, detail = corrected(self.guard, motion, asked, aim, ranges)
        self.probe.note(motion.q, aim, asked, wish, state)
        cause = None if state is Status.FREE else Cause(Key.CORRECTED, detail)
        self._correcting = cause is not None
        outcome = motion.steer(wish, self._grippers.ranges)
        if outcome is Verdict.HARD_STOP:
            state, cause = Status.HELD, _HARD_STOP
        elif cause is None:
            cause = _BRAKING if outcome is Verdict.SLOWED else self._grippers.cause
            state = Status.MASKED if cause else state
            self._correcting = outcome is Verdict.SLOWED and motion.at_rest
        elif withheld := self._grippers.cause:
            cause = cause._replace(detail=f"{cause.detail}; {withheld.detail}")
        wait = self.settings.deadlock_time or math.inf
        if self._deadlock.watch(self._time, motion.q, aim, self._correcting, wait):
            via = self._deadlock.way_out(motion.q, aim, ranges)
            self._way_out = None if via is None else Point(via, self._limits)
        if self._deadlock.stuck and cause and not cause.is_fault:
            cause = Cause(Key.DEADLOCK, cause.detail)
        return Tick(motion.q, self._grippers.commands, state, cause, following=True)

    def _back_off(self, motion: Motion, goal: Point) -> Tick:
        outcome = self._head_for(motion, goal)
        if outcome is Verdict.HARD_STOP:
            self._way_out = None
            return self._held(motion, outcome, _BACKING_OFF)
        if motion.at_rest:
            self._way_out = None
        return Tick(motion.q, self._grippers.commands, Status.FALLBACK, _BACKING_OFF, True)

    def _continue_retreat(self, motion: Motion, retreat: _Retreat) -> Tick:
        ranges = self._grippers.ranges
        if retreat.goal is None:
            if not motion.at_rest:
                return self.brake(_RETREATING)
            retreat.clearance_before = self.guard.clearance(motion.q, ranges).distance
            retreat.goal = Point(self.guard.retreat(motion.q, ranges), self._limits)
        outcome = self._head_for(motion, retreat.goal)
        if outcome is Verdict.HARD_STOP:
            self._end_retreat(_HARD_STOP)
            return Tick(motion.q, self._grippers.commands, Status.HELD, _HARD_STOP)
        if motion.at_rest:
            before, after = (
                retreat.clearance_before,
                self.guard.clearance(motion.q, ranges).distance,
            )
            self._retreat = None
            retreat.reply(True, f"clearance {before:.5f} m before, {after:.5f} m after")
        return Tick(motion.q, self._grippers.commands, Status.FALLBACK, _RETREATING)

    def _end_retreat(self, cause: Cause) -> None:
        retreat, self._retreat = self._retreat, None
        if retreat:
            retreat.reply(False, str(cause))

    def _give_up(self, error: Exception) -> Cause:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = Cause(Key.INTERNAL_ERROR, f"{error!r} in {place.name}, line {place.lineno}")
        self._policy.drop(cause)
        self._end_retreat(cause)
        return cause
