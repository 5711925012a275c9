"""What the messages on the filter's topics show. Times are arguments, in seconds."""

from collections import defaultdict
from typing import Any

import numpy as np

from xsafe_ros.cli.check.report import Section
from xsafe_ros.cli.options import Loaded
from xsafe_ros.control.causes import Cause, Key
from xsafe_ros.control.configuration import settings_from
from xsafe_ros.control.targets.conventions import Convention, PolicySettings
from xsafe_ros.control.targets.messages import TARGET_READERS
from xsafe_ros.control.watchdogs.joint_states import JointStates
from xsafe_ros.errors import InputError

_MISSED_SHARE = 0.05  # of the ticks, above which missing them earns a warning
_MOST_NAMES = 20
_ROUTINE = {"", *(key.value for key in Key if not Cause(key, "").is_fault)}


class Traffic:
    """Judges messages with the filter's own code, and keeps only what it finds.

    Attributes:
        status: The values of the filter's latest status.
    """

    def __init__(self, loaded: Loaded) -> None:
        self.status: dict[str, str] = {}
        self._setup = loaded.configuration
        self._expected = f"the robot of '{loaded.source}'"
        self._reader = JointStates(self._setup.robot, self._setup.control)
        policy = settings_from(PolicySettings, self._setup.values)
        self._convention = Convention(self._setup.robot, policy)
        self._times: dict[str, list[float]] = defaultdict(list)  # of each joint's states
        self._state_count = self._target_count = 0
        self._bad_state = self._bad_target = ""
        self._holds: dict[str, str] = {}  # the detail of each cause that is a fault
        self._missed: list[tuple[float, int]] = []

    @property
    def has_states(self) -> bool:
        return self._state_count > 0

    def on_state(self, now: float, message: Any) -> None:
        self._state_count += 1
        if fault := self._reader.receive(now, message.name, message.position):
            self._bad_state = fault.detail
        for name in message.name[: len(message.position)]:
            self._times[name].append(now)

    def on_target(self, kind: str, message: Any) -> None:
        self._target_count += 1
        try:
            TARGET_READERS[kind](self._setup.robot, message, self._convention)
        except InputError as error:
            self._bad_target = str(error)

    def on_status(self, now: float, message: Any) -> None:
        self.status = status = {item.key: item.value for item in message.values}
        if status.get("cause", "") not in _ROUTINE:
            self._holds[status["cause"]] = status.get("detail", "")
        if status.get("missed_ticks", "").isdecimal():
            self._missed.append((now, int(status["missed_ticks"])))

    def feedback(self, topic: str, end: float) -> Section:
        """For a topic that has a publisher of the right type."""
        robot, section = self._setup.robot, Section("Joint states")
        if not self._state_count:
            section.lines.append("None came")
            section.faults.append(f"{topic} has a publisher, but no message came")
            return section
        if self._bad_state:
            section.faults.append(f"bad joint states on {topic}: {self._bad_state}")
        if missing := [name for name in robot.joint_names if name not in self._times]:
            heard = ", ".join(list(self._times)[:_MOST_NAMES]) or "no joint"
            section.lines.append(f"Heard: {heard}")
            section.faults.append(
                f"joint names do not match: {self._expected} needs {', '.join(missing)}, and "
                f"{topic} has positions for {heard}"
            )
        else:
            self._judge_pace(section, topic, end)
        if silent := [name for name in robot.other_joint_names if name not in self._times]:
            section.lines.append(f"No state, so guarded over its whole range: {', '.join(silent)}")
        return section

    def targets(self, topic: str) -> Section:
        section = Section("Targets", [f"{self._target_count or 'None'} came"])
        if self._bad_target:
            section.faults.append(
                f"a target on {topic} does not fit {self._expected}: {self._bad_target}"
            )
        return section

    def filter(self, node: str) -> Section:
        """For a filter that is running."""
        status, section = self.status, Section(f"Filter {node}")
        if not status:
            section.faults.append(f"{node} sends no status; it may still be compiling its kernels")
            return section
        shown = ("state", "cause", "nearest_pair", "clearance", "objects")
        section.lines = [f"{key}: {status[key]}" for key in shown if status.get(key)]
        if status.get("cause") == Key.NOT_ACTIVE:
            section.faults.append(f"not_active: {status.get('detail')}")
        section.faults += [f"the filter reports {key}: {text}" for key, text in self._holds.items()]
        if self._missed:
            (first, before), (last, after) = self._missed[0], self._missed[-1]
            section.lines.append(f"missed ticks: {after - before} in {last - first:.1f} s")
            if after - before > max(_MISSED_SHARE * (last - first) * self._setup.control.rate, 1):
                section.warnings.append(
                    f"the filter missed {after - before} ticks in {last - first:.1f} s, which "
                    "makes the arm slow and uneven; lower rate, or unload its machine"
                )
        return section

    def _judge_pace(self, section: Section, topic: str, end: float) -> None:
        """Feedback is slow if the loss of one message would hold the arm."""
        timeout = self._setup.control.joint_state_timeout
        arm = [self._times[name] for name in self._setup.robot.joint_names]
        period = max((end - times[0]) / len(times) for times in arm)
        period = max(period, *(np.diff(times).mean() for times in arm if times[1:]), 1e-6)
        gap = max(np.diff([*times, end]).max() for times in arm)
        section.lines.append(f"{1 / period:.1f} Hz, with a longest gap of {gap * 1000:.0f} ms")
        if period > timeout / 2:
            section.faults.append(
                f"slow feedback: {topic} comes at {1 / period:.1f} Hz, and a joint_state_timeout "
                f"of {timeout:g} s needs at least {2 / timeout:g} Hz"
            )
        elif gap > timeout:
            section.warnings.append(
                f"{topic} had a gap of {gap:.2f} s here, and joint_state_timeout is {timeout:g} s"
            )
