import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from ddds_cli.filtering.smoothing import History


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 7), st.lists(st.integers(0, 2), min_size=1, max_size=30))
def test_the_history_equals_one_that_follows_every_resampling(lag, resamplings):
    rng, history, plain = np.random.default_rng(lag), History(), []
    for time, count in enumerate(resamplings):
        for _ in range(count):
            ancestors = rng.integers(0, 5, 5)
            history.descend(ancestors)
            plain = [(past, samples[:, ancestors]) for past, samples in plain]
        plain.append((time, rng.random((2, 5))))
        history.remember(*plain[-1])
        np.testing.assert_equal([*history.copy().release(np.inf)], plain)
        np.testing.assert_equal([*history.release(time - lag)], plain[: len(plain) > lag])
        plain = plain[len(plain) > lag :]
