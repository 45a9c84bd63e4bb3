"""The dates and the means of `simulate-temperatures`."""

import pandas as pd
import pytest

from turbinedx.plugin import Context, InputError
from turbinedx.testing import build


def simulate(**settings):
    return dict(build("source/simulate-temperatures", assets=1, weeks=1, **settings).tables(Context()))["T01"]


def test_the_start_sets_the_times_and_the_season():
    winter, summer = simulate(), simulate(start="2023-07-03")
    assert summer.times[0] == pd.Timestamp("2023-07-03T00:00Z").timestamp()
    assert (summer["ambient"] - winter["ambient"]).mean() == pytest.approx(18, abs=0.2)


def test_means_are_those_of_the_ten_minute_rows():
    rows, means = simulate(), simulate(mean_hours=5)  # the last mean has only three hours
    expected = rows.frame.set_index(pd.to_datetime(rows.times, unit="s")).resample("5h").mean()
    assert list(pd.to_datetime(means.times, unit="s")) == list(expected.index)
    assert means.frame.to_numpy() == pytest.approx(expected.to_numpy(), abs=0.005)


def test_a_start_that_is_no_date_is_refused():
    with pytest.raises(InputError, match="Give an ISO date") as error:
        simulate(start="spring")
    assert error.value.setting == "start"
