"""The arm's side of test_second_host.py. It runs in a network namespace, the policy in another."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from support.ros import Graph
from support.stack import Stack

LOSS = """
table inet lossy {
    chain arriving {
        type filter hook input priority 0
        iifname "wire" counter
        iifname "wire" numgen random mod 100 < 20 counter drop
    }
}
"""


def run(*command, text=None):
    return subprocess.run(command, input=text, text=True, check=True, capture_output=True).stdout


def packets_seen_and_dropped():
    rules = json.loads(run("nft", "-j", "list", "table", "inet", "lossy"))["nftables"]
    terms = [term for item in rules for term in item.get("rule", {}).get("expr", ())]
    return [term["counter"]["packets"] for term in terms if "counter" in term]


def swing(stack, times):
    for _ in range(times):
        stack.wait(lambda: stack.state.position[0] < -0.5, "the far end")
        stack.wait_for_the_post()


def main(policy_host, folder):
    assert run("ip", "route").count("\n") == 1, "this must run in the test's own namespace"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    os.environ["ROS_LOCALHOST_ONLY"] = "0"
    there = ["ip", "netns", "exec", policy_host]
    for prefix in ([], there):
        run(*prefix, "nft", "-f", "-", text=LOSS)
    with Graph(folder) as graph:
        # Shared memory would go round the wire.
        stack = Stack(graph, folder, [*there, "env", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"], 2.0)
        stack.mark()
        swing(stack, 8)
        seen, dropped = packets_seen_and_dropped()
        print(f"lost {dropped} of {seen} packets:", stack.verdict())
        assert seen > 500 and 0.15 < dropped / seen < 0.25

        stack.mark()
        stack.wait_until_moving()
        run(*there, "ip", "link", "set", "wire", "down")
        stack.wait_for_lapse()
        stack.assert_stays_still(3.0)
        run(*there, "ip", "link", "set", "wire", "up")
        mended = time.monotonic()
        stack.wait_until_moving()
        print(f"moving {time.monotonic() - mended:.1f} s after the link came back")
        swing(stack, 2)
        print("cut link:", stack.verdict())


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
