"""The parameters of SafetyFilter. The statistical defaults are the paper's."""

from dataclasses import dataclass

from xsafe_ros.parameters import Settings, parameter


@dataclass(frozen=True)
class FilterSettings(Settings):
    max_step: float | tuple[float, ...] = parameter(
        0.015,
        "Largest move of a joint in one step, and the half-width of the box that is searched.",
        unit="rad or m",
        limits=(1e-5, 0.5),
        per_joint=True,
        live=True,
    )
    margin: float = parameter(
        0.005,
        "Distance kept between the shapes of every checked pair.",
        unit="m",
        limits=(0.0, 0.5),
        live=True,
    )
    self_margin: float = parameter(
        -1.0,
        "Distance kept between the robot's own links; a negative one stands for margin.",
        unit="m",
        limits=(-1.0, 0.5),
        live=True,
    )
    correction: str = parameter(
        "ray_mask",
        "What becomes of a blocked step: ray_mask shortens it, slide turns it along the obstacle.",
        choices=("ray_mask", "slide"),
        live=True,
    )
    slide_joint_cost: float = parameter(
        0.05,
        "What slide counts a radian of any joint as, against moving the tool. Low lets the wrist "
        "give way.",
        unit="m",
        limits=(0.01, 100.0),
        live=True,
    )
    boundary_margin: float = parameter(
        0.0,
        "Fall back when a masked action comes this near a cut, in the infinity norm; 0 is off.",
        unit="rad or m",
        limits=(0.0, 0.5),
        live=True,
    )
    epsilon: float = parameter(
        0.02,
        "Share of a passed polytope's volume that may be in collision.",
        limits=(0.001, 0.5),
        live=True,
    )
    delta: float = parameter(
        0.005,
        "Chance that a polytope passes although more than epsilon of it collides.",
        limits=(1e-9, 0.5),
        live=True,
    )
    tau: float = parameter(
        0.5,
        "A round never passes with more than (1 - tau) * epsilon of its samples in collision.",
        limits=(0.01, 0.99),
        live=True,
    )
    samples: int = parameter(
        1024,
        "Uniform samples in a round of the test; raised when epsilon and delta need more. The "
        "control loop's first two rounds take only as many as those need.",
        limits=(1, 65536),
        live=True,
    )
    max_rounds: int = parameter(
        12,
        "Rounds of testing and cutting before the filter falls back.",
        limits=(1, 100),
        live=True,
    )
    step_budget: float = parameter(
        0.002,
        "Sampling that a step may do before it settles for its proved part. It is counted at the "
        "speed of a desktop core, not timed, so that results can be repeated.",
        unit="s",
        limits=(0.0, 10.0),
        live=True,
    )
    seed: int = parameter(
        0,
        "Seed of the sampler: the same seed and inputs give the same actions.",
        limits=(0, 2**31 - 1),
    )
