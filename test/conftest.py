import re
import signal
from collections import Counter

# A shell starts a background job with SIGINT ignored, and every child would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

_EXTRAS = {"robosuite": "eval", "drake": "peers", "pydrake": "peers", "torch": "learn"}


def with_remedy(reason):
    """A reason of our own says how to remove it; pytest's for a missing module does not."""
    missing = re.match(r"could not import '(\w+)|(\w+) is not installed", reason)
    if not missing:
        return reason
    module = missing[1] or missing[2]
    if module.endswith(("_msgs", "_ros")) and module != "xsafe_ros":
        return f"needs {module}, which has no wheel: run the tests in a sourced ROS 2 that has it"
    return f"needs {module}: pip install -e '.[{_EXTRAS.get(module, 'test')}]'"


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(with_remedy(each.longrepr[2].removeprefix("Skipped: ")) for each in skipped)
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"skipped {count}: {reason}")
