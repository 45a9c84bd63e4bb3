"""Long arrays come back from the store bit for bit, whether or not they have few decimals."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from turbinedx.data.codec import decode, encode

ODD = st.sampled_from([np.nan, -0.0, np.inf, -327.68, -327.67, 319.99, -32768.0, 1e-9, 0.123456, 2.1e9, -2147483648.0])


@given(
    seed=st.integers(0, 99), places=st.integers(0, 6), size=st.sampled_from([1, 80, 1e5]), odd=st.lists(ODD, max_size=4)
)
def test_every_bit_is_kept(seed, places, size, odd):
    rng = np.random.default_rng(seed)
    values = (size * rng.uniform(-1, 1, 5000)).round(places)
    values[rng.choice(5000, len(odd), replace=False)] = odd
    assert decode(encode(values)).tobytes() == values.tobytes()


def test_two_decimals_take_under_two_bytes():
    assert len(encode(np.random.default_rng(0).normal(60, 5, 20_000).round(2))) < 2 * 20_000
