import re
import time

import numba
import pytest

from xsafe_ros.collision import compiling, jit


@pytest.fixture
def kernels(monkeypatch):
    monkeypatch.setattr(compiling, "_PERIOD", 0.01)
    monkeypatch.setattr(jit, "ENTRIES", [numba.njit(lambda: 1), numba.njit(lambda: 2)])
    return jit.ENTRIES


def test_progress_is_shown_often_and_logged_seldom(kernels):
    logged, shown = [], []
    with compiling.progress(logged.append, shown.append):
        kernels[0]()
        count, deadline = len(shown), time.monotonic() + 30
        while len(shown) < count + 3 and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "1 of 2 done" in shown[-1]
    assert logged[0] == shown[0] and len(logged) < len(shown)
    assert re.fullmatch(r"compiled the kernels in \d+ s", logged[-1])


def test_nothing_is_said_when_nothing_is_compiled(kernels):
    kernels[0]()
    said = []
    with compiling.progress(said.append, said.append):
        kernels[0]()
        time.sleep(0.05)
    assert not said
