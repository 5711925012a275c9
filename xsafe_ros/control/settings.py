"""The parameters of the control loop. The limits leave an xArm7 in servo mode some headroom."""

from dataclasses import dataclass

from xsafe_ros.parameters import Settings, parameter


@dataclass(frozen=True)
class ControlSettings(Settings):
    report_only: bool = parameter(
        False, "Command nothing, and report what would have been corrected."
    )
    rate: float = parameter(
        200.0, "Commands a second. An xArm takes at most 250.", unit="Hz", limits=(10.0, 2000.0)
    )
    max_velocity: float | tuple[float, ...] = parameter(
        1.5,
        "Speed limit of a joint. The robot's own limit and max_step * rate also apply.",
        unit="rad/s or m/s",
        limits=(0.001, 100.0),
        per_joint=True,
        live=True,
    )
    max_acceleration: float | tuple[float, ...] = parameter(
        8.0,
        "Acceleration limit of a joint, which also sets the braking distance.",
        unit="rad/s² or m/s²",
        limits=(0.01, 1e6),
        per_joint=True,
        live=True,
    )
    max_jerk: float | tuple[float, ...] = parameter(
        0.0,
        "Jerk limit of a joint, which lengthens the braking distance; 0 is off.",
        unit="rad/s³ or m/s³",
        limits=(0.0, 1e9),
        per_joint=True,
        live=True,
    )
    speed_scale: float = parameter(
        1.0,
        "Follow the same path this much slower. 0 is a pause that keeps the target.",
        limits=(0.0, 1.0),
        live=True,
    )
    max_tool_speed: float = parameter(
        0.7,
        "Speed limit of the tool links. An xArm faults above about 1 m/s.",
        unit="m/s",
        limits=(0.001, 100.0),
        live=True,
    )
    tool_links: tuple[str, ...] = parameter(
        (),
        "Links that max_tool_speed applies to. Empty: the farthest link fixed to each last joint.",
        item=str,
    )
    path_tolerance: float = parameter(
        0.03,
        "How far the command may trail a chunk, or swing past its corners, before it is slowed.",
        unit="rad or m",
        limits=(0.001, 10.0),
        live=True,
    )
    max_target_excess: float = parameter(
        0.5,
        "Refuse a target that is this far beyond a joint's limit; 0 clips every target instead.",
        unit="rad or m",
        limits=(0.0, 1000.0),
        live=True,
    )
    shortest_turn: bool = parameter(
        False, "A continuous joint goes to its target the short way round.", live=True
    )
    use_target_stamps: bool = parameter(
        False, "A target's times count from its header stamp, and not from its receipt.", live=True
    )
    deadlock_time: float = parameter(
        0.5,
        "Report a deadlock, and back off if that helps, after being stuck this long; 0 is off.",
        unit="s",
        limits=(0.0, 3600.0),
        live=True,
    )
    guard_measured_arm: bool = parameter(
        True,
        "Keep half the margin for an arm that lags or sags, and not only for its commands.",
        live=True,
    )
    gripper_squeeze: float = parameter(
        0.03,
        "The share of its range by which a gripper that has to give way stays commanded past "
        "what it grips.",
        limits=(0.0, 1.0),
        live=True,
    )
    arm_lag: float = parameter(
        0.02,
        "How long after its command the arm is at rest, at least. Used for objects that move.",
        unit="s",
        limits=(0.0, 10.0),
        live=True,
    )
    perception_delay: float = parameter(
        0.0,
        "How old the pose of an object with a max_speed can be when it arrives.",
        unit="s",
        limits=(0.0, 10.0),
        live=True,
    )
    max_tracking_error: float = parameter(
        0.2,
        "Hold, and restart from the measured pose, when a joint is this far from its command.",
        unit="rad or m",
        limits=(0.001, 100.0),
        live=True,
    )
    allow_teleport: bool = parameter(
        False,
        "Restart from joint states that jump and then agree, as when a simulator is reset. Never "
        "for a real arm.",
        live=True,
    )
    joint_state_timeout: float = parameter(
        0.2,
        "Hold when a filtered joint has had no state for this long.",
        unit="s",
        limits=(0.001, 60.0),
        live=True,
    )
    gripper_state_timeout: float = parameter(
        1.0,
        "An unfiltered joint with no state for this long counts as anywhere in its range.",
        unit="s",
        limits=(0.001, 3600.0),
        live=True,
    )
    target_timeout: float = parameter(
        0.5,
        "Brake when no target follows this long after the last one was due; 0 is off.",
        unit="s",
        limits=(0.0, 3600.0),
        live=True,
    )
    require_scene: bool = parameter(
        True, "Hold until a first scene message arrives, even an empty one.", live=True
    )
    scene_timeout: float = parameter(
        0.0,
        "Hold when no scene message has come for this long; 0 is off.",
        unit="s",
        limits=(0.0, 3600.0),
        live=True,
    )
    max_scene_delay: float = parameter(
        0.1,
        "Hold while a scene message has waited this long to take effect.",
        unit="s",
        limits=(0.001, 60.0),
        live=True,
    )
