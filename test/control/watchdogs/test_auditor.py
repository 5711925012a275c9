import numpy as np
import pytest
from support.audited import KINDS, lose_obstacles, misplace_obstacles, random_shape, soak
from support.control_loop import INTO_TABLE, READY, TABLE, Loop, tool_position, turned

from xsafe_ros import Box, Sphere
from xsafe_ros.control.motion import Motion

IN_THE_WAY = np.add(tool_position(turned(0.45)), (0, 0, 0.08))


@pytest.fixture
def blind(monkeypatch):
    lose_obstacles(monkeypatch.setattr)


def audited(loop, audits, each=lambda: None):
    """Run with an audit after every eighth tick, as in the node."""
    auditor = loop.controller.add_auditor()
    for _ in range(audits):
        each()
        loop.run(8)
        auditor.audit()
        assert not auditor.problem(loop.now)
    return auditor


def lowest(loop):
    return min(tool_position(q)[2] for q in loop.commands[::-10])


@pytest.mark.parametrize("damage", [lose_obstacles, misplace_obstacles])
def test_with_a_broken_kernel_the_arm_stops_dead_and_stays(monkeypatch, damage):
    damage(monkeypatch.setattr)
    loop = Loop([TABLE], max_tool_speed=0.3)
    auditor = audited(loop, 50, lambda: loop.send(INTO_TABLE))
    cause = loop.ticks[-1].cause
    assert cause.key == "twin_disagrees" and "into 'table'" in cause.detail
    assert -0.3 * 8 * loop.period - 0.001 < auditor.clearance < 0
    assert tool_position(INTO_TABLE)[2] < lowest(loop) - 0.1


def test_a_reset_ends_the_hold_so_that_the_arm_can_back_out(blind):
    loop = Loop([TABLE])
    audited(loop, 30, lambda: loop.send(INTO_TABLE))
    assert loop.ticks[-1].cause.key == "twin_disagrees"
    loop.controller.reset()
    audited(loop, 50, lambda: loop.send(READY))
    assert loop.measured == pytest.approx(READY)


@pytest.mark.parametrize("kind", range(KINDS))
def test_it_sees_every_kind_of_obstacle_while_that_changes(blind, kind):
    loop, random = Loop(), np.random.default_rng(kind)
    shape = random_shape(random, kind, "thing", IN_THE_WAY)

    def jitter():
        moved = shape.at(IN_THE_WAY + random.normal(0, 0.001, 3), shape.orientation)
        loop.controller.set_obstacles(loop.now, [moved])
        loop.send(turned(0.9))

    audited(loop, 20, jitter)
    assert "into 'thing'" in loop.ticks[-1].cause.detail


def test_a_creep_adds_up_over_scenes(blind):
    held = Sphere("held", 0.01, frame="link_tcp", rests_on=["wall"])
    wall = Box(
        "wall",
        (0.02, 0.02, 0.02),
        position=np.add(tool_position(READY), (0, 0.02, 0)),
        may_touch="*_*",
    )
    loop = Loop([held], max_tool_speed=0.002)

    def again():
        loop.controller.set_obstacles(loop.now, [wall.at(wall.position)])
        loop.send(turned(0.5))

    audited(loop, 15, again)
    assert "'held' 0.5 mm into 'wall'" in loop.ticks[-1].cause.detail


@pytest.mark.parametrize(("opening", "alarm"), [(0.0, True), (0.85, False)])
def test_the_gripper_is_where_the_proof_had_it(blind, opening, alarm):
    loop = Loop()
    loop.gripper = opening
    loop.run(150)
    pin = Sphere("pin", 0.003, position=np.add(tool_position(READY), (0, 0.075, 0.02)))
    loop.controller.set_obstacles(loop.now, [pin])
    audited(loop, 10, lambda: loop.send(turned(0.09)))
    assert ("twin_disagrees" in loop.causes) == alarm


def test_an_obstacle_that_jumps_into_a_moving_arm_is_no_alarm():
    loop = Loop()
    loop.send(turned(1.0))
    auditor = audited(loop, 5)
    loop.run(3)
    behind = np.add(tool_position(loop.measured), (0, -0.05, 0.1))
    loop.controller.set_obstacles(loop.now, [Sphere("ball", 0.03, position=behind)])
    assert audited(loop, 1).clearance < -0.002
    audited(loop, 25)
    assert auditor.clearance > 0 and "twin_disagrees" not in loop.causes


def test_a_step_is_not_judged_by_a_scene_that_came_during_its_proof(blind, monkeypatch):
    loop = Loop()
    ball, prove = Sphere("ball", 0.03, position=IN_THE_WAY), Motion.steer

    def changing(*arguments):
        loop.guard.set_scene([ball.at(ball.position)])
        return prove(*arguments)

    monkeypatch.setattr(Motion, "steer", changing)
    loop.send(turned(0.9))
    audited(loop, 12)
    assert loop.measured[0] > 0.45 and "twin_disagrees" not in loop.causes


def test_an_audit_that_stalls_or_fails_says_so(monkeypatch):
    loop = Loop([TABLE])
    loop.send(turned(2.0))
    auditor = audited(loop, 1)
    loop.run(110)
    assert auditor.age(loop.now) == pytest.approx(0.55)
    assert auditor.problem(loop.now) == "no audit within 0.5 s"
    with monkeypatch.context() as broken:
        broken.setattr("mujoco.mj_kinematics", lambda *_: 1 / 0)
        auditor.audit()
    assert "ZeroDivisionError" in auditor.problem(loop.now) and auditor.age(loop.now) > 0.5
    assert audited(loop, 1).age(loop.now) == 0 and auditor.audits == 2


@pytest.mark.parametrize("seeds", [[1], pytest.param(range(2, 40), marks=pytest.mark.slow)])
def test_a_soak_raises_no_false_alarm(seeds):
    moved = []
    for seed in seeds:
        loop, clearances = soak(seed, 3.0, margin=0.0 if seed % 3 == 2 else 0.005)
        assert "twin_disagrees" not in loop.causes, seed
        assert clearances.min() < 0.01
        moved.append(np.ptp(loop.commands, axis=0).max())
    assert np.median(moved) > 0.1  # in a few cells the obstacles pin the arm
