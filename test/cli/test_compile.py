import os
import re
import subprocess
import sys
from pathlib import Path

import xsafe_ros
from xsafe_ros.cli.main import main

PACKAGE = Path(xsafe_ros.__file__).parent
# In a process of its own, where no other test has loaded a kernel.
SCRIPT = """
from xsafe_ros.cli.main import main
from xsafe_ros.collision import jit
assert main(["compile"]) == 0
print(*(kernel.__name__ for kernel in jit.ENTRIES if kernel.signatures))
"""


def test_no_kernel_is_left_out():
    sources = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    declared = re.findall(r"^@(?:brief_)?entry\b.*\ndef (\w+)", sources, re.MULTILINE)
    environment = {**os.environ, "PYTHONPATH": str(PACKAGE.parent)}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True)
    assert sorted(output.splitlines()[-1].split()) == sorted(declared), "see cli/compile.py"
    assert f"{len(declared)} kernels are in " in output


def test_a_bad_parameter_is_refused_by_name(capsys):
    assert main(["compile", "-p", "margn:=0.01"]) == 2
    assert "did you mean 'margin'?" in capsys.readouterr().err
