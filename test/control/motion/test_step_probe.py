import numpy as np
import pytest
from support.control_loop import INTO_TABLE, TABLE, Loop


def push(correction, watched):
    loop, steps = Loop([TABLE], guard={"correction": correction}), []
    loop.send(INTO_TABLE)
    for _ in range(300):
        loop.controller.probe.wanted = watched
        loop.run(1)
        steps.append(loop.controller.probe.step)
    return loop.commands, steps


@pytest.mark.parametrize("correction", ["ray_mask", "slide"])
def test_watching_changes_no_command_and_shows_the_cuts_that_were_used(correction):
    (alone, none), (watched, steps) = push(correction, False), push(correction, True)
    assert np.array_equal(alone, watched)
    assert not any(none)
    assert steps[0].status == "free" and not len(steps[0].polytope.offsets)
    cut = [step for step in steps if len(step.polytope.offsets) and step.status == "masked"]
    assert cut
    for polytope, _, _, masked, _ in cut:
        assert polytope.contains(polytope.q + masked, 1e-6)
    assert any(not step.polytope.contains(step.polytope.q + step.ray) for step in cut)
