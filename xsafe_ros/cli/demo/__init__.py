"""Drive a simulated xArm7 at obstacles over ROS 2, without and with the filter."""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

from xsafe_ros.arms.emulator.server import PORT, spare_address
from xsafe_ros.cli.demo import cameras as demo_cameras
from xsafe_ros.cli.demo import stream as demo_stream
from xsafe_ros.cli.demo import view as demo_view
from xsafe_ros.cli.demo.report import Figures, failures, table
from xsafe_ros.cli.processes import Nodes, RunError, private_domain
from xsafe_ros.nodes.demo.bag_writer import check_bag_folder
from xsafe_ros.nodes.demo.script import HAND_SPEED, LEGS, SCENE, Recording

_TARGETS, _COMMANDS = "policy/joint_targets", "xsafe/joint_commands"
_START_PATIENCE = 600.0  # s; a small computer may take minutes to compile the kernels
_RUN_PATIENCE = 90.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--arm",
        choices=("sim", "emulator"),
        default="sim",
        help="emulator: the filtered run goes through xarm7_driver, the SDK and an emulated xArm",
    )
    parser.add_argument(
        "--view",
        action="store_true",
        help="watch the filtered run in a browser, then drag the hand and the obstacles yourself",
    )
    parser.add_argument(
        "--cameras",
        action="store_true",
        help="instead, a pick-and-place that two faulty depth cameras guard; goes with --view",
    )
    parser.add_argument(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="set a parameter of the filter, such as correction:=slide; may be repeated",
    )
    parser.add_argument(
        "--record",
        type=Path,
        metavar="DIR",
        help="write the filtered run to a new rosbag2 folder, for xsafe replay",
    )


def run(args: argparse.Namespace) -> int:
    if args.cameras:
        if args.arm != "sim" or args.record or args.param:
            raise RunError("--cameras takes no other option than --view")
        return demo_cameras.run(args.view)
    if args.record:
        check_bag_folder(args.record)
    if args.view:
        if args.arm != "sim" or args.record:
            raise RunError("--view needs --arm sim, and cannot --record")
        return demo_view.run(_as_arguments(HAND_SPEED, *args.param, "autostart:=true"))
    print("A scripted policy drives a simulated xArm7")
    print("\n".join(f"  {number}. {leg.name}" for number, leg in enumerate(LEGS, 1)))
    print("Running without the filter ...", flush=True)
    unfiltered = Figures.of(record_run(None))
    print("Running with the filter (its first start compiles for a minute or so) ...", flush=True)
    recording = record_run(args.param, args.arm, args.record)
    filtered = Figures.of(recording)
    print(f"\n{table(unfiltered, filtered)}\n", flush=True)
    reasons = failures(unfiltered, filtered)
    if args.arm == "emulator":
        limits = demo_stream.limits(args.param)
        print(f"{demo_stream.table(recording.arm[-1], limits)}\n", flush=True)
        reasons += demo_stream.failures(recording.arm[-1], limits)
    for reason in reasons:
        print(f"FAILED: {reason}", file=sys.stderr)
    if not reasons:
        print("With the filter, nothing was hit.")
    return 1 if reasons else 0


def record_run(
    filter_parameters: list[str] | None, arm: str = "sim", bag: Path | None = None
) -> Recording:
    """Play the script once. With None there is no filter, and the policy commands the arm."""
    try:
        from xsafe_ros.nodes.demo.probe import probe
        from xsafe_ros.nodes.demo.recorder import recording_to
    except ImportError as error:
        raise RunError(
            f"the demo needs ROS 2 ({error}); source one, or install xsafe_ros with its extra [ros]"
        ) from None
    target_topic = _COMMANDS if filter_parameters is None else _TARGETS
    with private_domain(), Nodes() as nodes:
        address = spare_address()
        if arm == "emulator":
            rate = [item for item in filter_parameters or () if item.startswith("rate:=")]
            nodes.start("xarm7_emulator", *_as_arguments(f"address:={address}", *rate))
        else:
            nodes.start("sim_arm")
        nodes.start("demo.policy", "-p", "once:=true", "-r", f"{_TARGETS}:={target_topic}")
        if filter_parameters is not None:
            nodes.start(
                "filter_node", *_as_arguments(HAND_SPEED, *filter_parameters, "autostart:=true")
            )
        with probe(target_topic) as listener:
            heard = listener.recording

            def wait(what: str, patience: float, condition: Callable[[], bool]) -> None:
                deadline = time.monotonic() + patience
                while not condition():
                    listener.listen()
                    nodes.check()
                    _check_nodes(heard)
                    if time.monotonic() > deadline:
                        raise RunError(f"no {what} after {patience:g} s; {nodes.last_words()}")

            if arm == "emulator":
                wait("emulator", _START_PATIENCE, lambda: bool(heard.arm))
                place = (f"robot_ip:={address}", f"robot_port:={PORT}")
                nodes.start("xarm7_driver", *_as_arguments(*place, "autostart:=true"))
            wait("start", _START_PATIENCE, lambda: _connected(heard, filter_parameters is not None))
            if bag:
                nodes.enter_context(recording_to(bag))
            listener.start_policy()
            wait("end of the script", _RUN_PATIENCE, lambda: heard.done)
            reports = len(heard.arm)
            wait("final count", _RUN_PATIENCE, lambda: len(heard.arm) > reports)
            return heard


def _as_arguments(*parameters: str) -> list[str]:
    return [word for item in parameters for word in ("-p", item)]


def _connected(heard: Recording, with_filter: bool) -> bool:
    """Whether commands and the scene reach the arm, and every topic reaches the probe."""
    if not (heard.arm and heard.targets and heard.states):
        return False
    if with_filter and not (heard.filter and heard.filter[-1]["state"] == "free"):
        return False
    return int(heard.arm[-1]["commands"]) > 0 and int(heard.arm[-1]["objects"]) > len(SCENE)


def _check_nodes(heard: Recording) -> None:
    for name, statuses in (("filter", heard.filter), ("driver", heard.driver)):
        if statuses and statuses[-1]["cause"] == "transition_failed":
            raise RunError(f"the {name} did not start: {statuses[-1]['detail']}")
    if heard.driver and heard.driver[-1]["state"] == "fault":
        raise RunError("the driver stopped with {cause}: {detail}".format(**heard.driver[-1]))
