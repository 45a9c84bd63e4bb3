"""The dates of `simulate-current`."""

import pandas as pd
import pytest

from turbinedx.plugin import Context, InputError
from turbinedx.testing import build


def record_times(**settings):
    source = build("source/simulate-current", records=2, duration=1, pause=59, sample_rate=1000, **settings)
    (refs,) = source.index(Context()).values()
    return [record.time for record in source.load(refs, Context())]


@pytest.mark.parametrize(
    ("settings", "first"), [({}, "2024-01-01T00:00Z"), ({"start": "2024-06-30T23:50"}, "2024-06-30T23:50Z")]
)
def test_dated_records_begin_at_the_start(settings, first):
    start = pd.Timestamp(first).timestamp()
    assert record_times(dated=True, **settings) == [start, start + 60]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"start": "2024-06-30"}, "Set dated: true"), ({"start": "spring", "dated": True}, "Give an ISO date")],
)
def test_a_start_that_cannot_be_used_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        record_times(**settings)
