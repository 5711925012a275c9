"""`xsafe demo --cameras`: a pick-and-place in physics, guarded by two faulty depth cameras."""

import contextlib
import itertools
import sys
import time
from collections.abc import Callable

from xsafe_ros.cli.eval.cameras import XArmCameras
from xsafe_ros.cli.eval.episode import Outcome, run_episode
from xsafe_ros.cli.eval.policy import ACTION_PERIOD
from xsafe_ros.cli.processes import RunError
from xsafe_ros.cli.tables import table
from xsafe_ros.control.controller import Controller

_SEED = 5  # a layout whose post is in the way
_METHOD = "slide"
_ADDRESS = ("127.0.0.1", 8080)


class _Watched(XArmCameras):
    watch: Callable[[Controller], None]

    def tell(self, controller: Controller) -> None:
        super().tell(controller)
        self.watch(controller)


def run(view: bool) -> int:
    print(
        "A simulated xArm7 takes a jar to a bin. Only two depth cameras see the post and the bin."
    )
    print("(The filter's first start compiles for a minute or so.)", flush=True)
    if view:
        with contextlib.suppress(KeyboardInterrupt):
            _show_episodes()
        return 0
    task = XArmCameras()
    bare, guarded = (run_episode(task, method, _SEED) for method in ("none", _METHOD))
    rows = [{"filter": "without", **_figures(bare)}, {"filter": "with", **_figures(guarded)}]
    print(f"\n{table(rows)}\n")
    if guarded.contacts or not guarded.success:
        print("FAILED: the filtered run touched something, or did not finish", file=sys.stderr)
        return 1
    print("With the filter, nothing was hit.")
    return 0


def _show_episodes() -> None:
    """One layout after another, no faster than real time, while a page is open."""
    try:
        from xsafe_ros.nodes.viewer.playback import Playback
    except ImportError as error:
        raise RunError(f"--view needs the extras [view] and [ros]: {error}") from None
    task, due = _Watched(), 0.0
    with contextlib.closing(Playback(*_ADDRESS, task.robot)) as page:

        def watch(controller: Controller) -> None:
            nonlocal due
            while not page.visitors or time.monotonic() < due:
                time.sleep(ACTION_PERIOD / 10)
            due = time.monotonic() + ACTION_PERIOD
            page.draw(controller, task.sim.data.time, task.images)

        task.watch = watch
        print(f"Open {page.url}\nCtrl-C ends the demo.", flush=True)
        for seed in itertools.count(_SEED):
            figures = _figures(run_episode(task, _METHOD, seed))
            print(", ".join(f"{name}: {value}" for name, value in figures.items()), flush=True)


def _figures(outcome: Outcome) -> dict[str, str]:
    return {
        "jar in the bin": "yes" if outcome.success else "no",
        "seconds": f"{outcome.steps * ACTION_PERIOD:.1f}",
        "contacts": "; ".join(outcome.contacts) or "none",
    }
