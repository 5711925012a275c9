"""The policy on another host, over a wire that loses packets and is then cut."""

import contextlib
import os
import shutil
import subprocess
import sys

import pytest
from support.ros import ROOT


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


@pytest.fixture
def hosts():
    """Two network namespaces with a wire between them, and no way to anywhere else."""
    names = [f"xsafe-{role}-{os.getpid()}" for role in ("arm", "policy")]
    with contextlib.ExitStack() as undo:
        for name in names:
            ip(f"netns add {name}")
            undo.callback(ip, f"netns delete {name}")
        ip(f"link add wire netns {names[0]} type veth peer name wire netns {names[1]}")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 10.77.0.{number}/24 dev wire")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set wire up")
        yield names


@pytest.mark.slow
@pytest.mark.skipif(
    os.geteuid() != 0 or not (shutil.which("ip") and shutil.which("nft")),
    reason="needs root: run as root, after apt-get install iproute2 nftables",
)
def test_a_lossy_and_then_cut_link_gives_no_contact_and_no_jump(hosts, tmp_path):
    scenario = [sys.executable, "-m", "support.second_host", hosts[1], str(tmp_path)]
    paths = filter(None, [str(ROOT), str(ROOT / "test"), os.environ.get("PYTHONPATH")])
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    subprocess.run(["ip", "netns", "exec", hosts[0], *scenario], env=environment, check=True)
