import numpy as np
from support.control_loop import Loop, turned


def moving():
    loop = Loop()
    loop.send(turned(2.0))
    loop.run(60)
    return loop


def hold(loop, ticks, reason="stall: a test"):
    for _ in range(ticks // 10):
        loop.controller.driver_hold.receive(loop.now, reason)
        tick = loop.run(10)
    return tick


def test_the_command_goes_back_to_an_arm_that_its_driver_holds_and_on_from_there():
    loop = moving()
    loop.obedience, stopped_at = 0.0, loop.measured
    tick = hold(loop, 60)
    assert np.array_equal(tick.command, stopped_at)
    assert str(tick.cause) == "driver_hold: stall: a test"
    loop.obedience = 1.0
    assert hold(loop, 10, "").cause.key == "no_target"
    del loop.ticks[:-1]
    loop.send(turned(0.0))
    assert np.array_equal(loop.run(200).command, turned(0.0))
    loop.assert_within_limits()


def test_an_offset_far_below_the_tracking_limit_is_restarted_too():
    loop = Loop()
    loop.obedience, loop.measured = 0.0, turned(0.001)
    assert np.array_equal(hold(loop, 60).command, turned(0.001))


def test_a_hold_that_is_wrong_only_brakes_and_lapses_when_it_is_not_repeated():
    loop = moving()
    hold(loop, 10)
    assert loop.run(210).cause.key == "no_target"
    loop.assert_within_limits()


def test_a_backlog_puts_ticks_off_for_a_while_and_never_for_long():
    loop = moving()
    controller, now = loop.controller, loop.now
    controller.backlog.receive(now, 2)
    assert controller.is_due(now + 0.005)
    controller.backlog.receive(now, 10**9)
    assert not controller.is_due(now + 0.04) and controller.is_due(now + 0.045)
    loop.run(30)
    assert controller.is_due(loop.now + 0.005)
