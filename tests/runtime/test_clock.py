import functools
import queue

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.runtime.clock import SystemClock, with_slack


@given(st.floats(0, 1e8), st.floats(-1, 1e6))
def test_slack_is_never_early_and_stays_in_proportion(now, delay):
    late = with_slack(now + delay, now) - (now + delay)
    assert 0 <= late <= min(max(delay, 0.001) / 32, 0.5) + 1e-7


@pytest.mark.parametrize(("period", "most"), [(1, 65), (30, 61)])
def test_five_hundred_stations_share_a_few_moments(period, most):
    starts = [1000 + period * number / 500 for number in range(500)]
    assert len({with_slack(start + period * 0.99, start) for start in starts}) <= most


def test_all_who_share_a_moment_are_woken():
    clock, woken = SystemClock(), queue.SimpleQueue()
    deadline = clock.monotonic() + 0.05
    for number in range(100):
        clock.call_at(deadline, functools.partial(woken.put, number))
    assert sorted(woken.get(timeout=60) for _ in range(100)) == list(range(100))
    clock.close()
