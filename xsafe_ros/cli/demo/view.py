"""`xsafe demo --view`: the script plays once in a browser, and then the user steers."""

import contextlib
import time
from collections.abc import Callable

from xsafe_ros.cli.processes import Nodes, RunError, private_domain

_CHECK_PERIOD = 0.2  # s


def run(filter_arguments: list[str]) -> int:
    """Runs until Ctrl-C."""
    with contextlib.suppress(KeyboardInterrupt), private_domain(), Nodes() as nodes:
        nodes.start("viewer.node")
        nodes.start("sim_arm")
        nodes.start("filter_node", *filter_arguments)
        _play_script(nodes)
        print("Your turn: drag the hand or an obstacle. Ctrl-C ends the demo.", flush=True)
        while True:
            nodes.check()
            time.sleep(_CHECK_PERIOD)
    return 0


def _play_script(nodes: Nodes) -> None:
    """The policy's process ends with it, which leaves the arm to the page."""
    try:
        from xsafe_ros.nodes.demo.probe import probe
    except ImportError as error:
        raise RunError(f"the demo needs ROS 2, or the extra [ros]: {error}") from None
    with Nodes() as policy, probe("policy/joint_targets") as listener:
        policy.start("demo.policy", "-p", "once:=true")
        heard = listener.recording

        def wait(condition: Callable[[], object]) -> None:
            while not condition():
                listener.listen()
                nodes.check()
                policy.check()
                if heard.filter and heard.filter[-1]["cause"] == "transition_failed":
                    raise RunError(f"the filter did not start: {heard.filter[-1]['detail']}")
                for stream in (heard.targets, heard.states, heard.arm, heard.filter):
                    del stream[:-1]  # the wait for a page may be long

        wait(lambda: heard.viewer)
        print(f"Open {heard.viewer['url']}", flush=True)
        print("(The filter's first start compiles for a minute or so.)", flush=True)
        wait(lambda: heard.filter and heard.filter[-1]["state"] == "free")
        wait(lambda: heard.viewer["pages"] != "0")
        print("A scripted policy drives at the obstacles ...", flush=True)
        listener.start_policy()
        wait(lambda: heard.done)
