import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from xsafe_ros.safeguard.growth.statistical_test import schedule
from xsafe_ros.safeguard.settings import FilterSettings


def test_the_papers_parameters():
    samples, allowed = schedule(FilterSettings())
    assert (samples, len(allowed)) == (1024, 12)
    assert (allowed[0], allowed[1], allowed[11]) == (8, 7, 4)


@settings(deadline=None, derandomize=True)
@given(
    epsilon=st.floats(0.001, 0.5),
    delta=st.floats(1e-9, 0.5),
    tau=st.floats(0.01, 0.99),
    samples=st.integers(1, 5000),
    max_rounds=st.integers(1, 100),
)
def test_a_bad_polytope_passes_some_round_with_less_than_delta(**values):
    chosen = FilterSettings(**values)
    samples, allowed = schedule(chosen)
    assert samples >= chosen.samples
    assert np.all(allowed >= 0)
    assert allowed.max() <= math.floor((1 - chosen.tau) * chosen.epsilon * samples)
    assert binom.cdf(allowed, samples, chosen.epsilon).sum() <= chosen.delta
