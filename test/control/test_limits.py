import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from xsafe_ros.control.pacing import stopping_pace, stopping_span


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 500))
def test_the_stopping_span_is_the_sum_of_the_braking_steps(pace):
    span = sum(pace - tick for tick in range(int(pace) + 1))
    assert stopping_span(pace) == pytest.approx(span)
    assert stopping_pace(span) == pytest.approx(pace)
