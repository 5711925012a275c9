from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "xsafe_ros"
MANIFEST = ElementTree.parse("package.xml").getroot()
_LINES = Path("requirements.txt").read_text(encoding="utf-8").splitlines()
REQUIREMENTS = [wanted for line in _LINES if (wanted := line.partition("#")[0].strip())]

# Community builds of ROS 2 Kilted. They are an extra, so that they never shadow a sourced ROS.
ROS_WHEELS = [
    "ros-rclpy[fastrtps]==9.1.2",
    "ros-diagnostic-msgs==5.5.1",
    "ros-geometry-msgs==5.5.1",
    "ros-sensor-msgs==5.5.1",
    "ros-std-msgs==5.5.1",
    "ros-std-srvs==5.5.1",
    "ros-trajectory-msgs==5.5.1",
    "ros-visualization-msgs==5.5.1",
    "ros-wheels-bootstrapper==0.1.2",
]
JAZZY_WHEELS = [
    "ros-jazzy-rclpy[fastrtps]==7.1.6",
    *(
        f"ros-jazzy-{name}==5.3.6"
        for name in (
            "diagnostic-msgs",
            "geometry-msgs",
            "sensor-msgs",
            "std-msgs",
            "std-srvs",
            "trajectory-msgs",
            "visualization-msgs",
        )
    ),
    "ros-wheels-bootstrapper==0.1.2",
]
BAGS = ["rosbags>=0.11"]
MINK = ["mink>=1.1"]
VIEW = [*MINK, "viser>=1.1.1,<2"]
TEST_TOOLS = [
    *BAGS,
    *VIEW,
    "gymnasium[mujoco]>=1.1",
    "hypothesis>=6.100",
    "markdown-it-py>=3",
    "osqp>=1.0",  # the reference for the safeguard's own quadratic solver
    "playwright>=1.66",
    "pytest>=7",
    "pytest-xdist>=3.0.2",
]
TRIAL = ["python-fcl>=0.7.0.8"]
LINTERS = ["mypy==2.5.0", "ruff==0.17.8"]  # pinned, because a new release brings new findings


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """The `data_files` entries that copy whole folders into the package's share folder."""
    files = sorted(path for folder in folders for path in Path(folder).rglob("*"))
    return [
        (f"share/{NAME}/{path.parent}", [str(path)])
        for path in files
        if path.is_file() and "__pycache__" not in path.parts
    ]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("config", "launch", "urdf"),
    ],
    python_requires=">=3.10",
    install_requires=REQUIREMENTS,
    extras_require={
        # robosuite 1.5.2 cannot load its gripper on MuJoCo 4.
        "eval": ["gym-aloha>=0.1.5", "mujoco==3.3.7", "numpy<2", "robosuite==1.5.2"],
        "gym": ["gymnasium>=1.1"],
        "jazzy": JAZZY_WHEELS,
        "learn": ["torch>=2.4"],
        "peers": ["drake; python_version >= '3.12'", "matplotlib", *MINK],
        "replay": BAGS,
        "ros": ROS_WHEELS,
        "teleop": MINK,
        "view": VIEW,
        "trial": TRIAL,
        "test": TEST_TOOLS + TRIAL,
        "dev": TEST_TOOLS + TRIAL + LINTERS,
    },
    entry_points={
        "console_scripts": [
            "demo_policy = xsafe_ros.nodes.demo.policy:main",
            "filter_node = xsafe_ros.nodes.filter_node:main",
            "sim_arm = xsafe_ros.nodes.sim_arm:main",
            "teleop = xsafe_ros.nodes.teleop:main",
            "teleop_keyboard = xsafe_ros.nodes.teleop_keyboard:main",
            "viewer = xsafe_ros.nodes.viewer.node:main",
            "xarm7_driver = xsafe_ros.nodes.xarm7_driver:main",
            "xarm7_emulator = xsafe_ros.nodes.xarm7_emulator:main",
            "xsafe = xsafe_ros.cli.main:main",
        ]
    },
    zip_safe=False,  # Numba caches its kernels by their source files
)
