from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turbinedx import InputError
from turbinedx.plugin import Column, Context, Table
from turbinedx.testing import build


@cache
def threshold(column="x", **settings):
    return build("detector/threshold", column=column, **settings)


def detect(table, batch=1000, **settings):
    detector, context = threshold(**settings), Context()
    state = detector.start(context)
    for first in range(0, len(table), batch):
        state, _ = detector.step(state, table.take(slice(first, first + batch)), context)
    return context, detector.undecided(state)


def spans(context):
    return [(event["row"], event["end"]) for event in context.events]


@given(
    values=st.lists(st.sampled_from([0, 1, 2, 3, 4, np.nan]), min_size=1, max_size=60),
    persistence=st.integers(1, 4),
    hysteresis=st.sampled_from([0, 1, 1.5]),
    batch=st.integers(1, 60),
)
def test_events_match_a_row_by_row_reading(values, persistence, hysteresis, batch):
    expected, run, last = [], 0, None
    for row, value in enumerate(values):
        if np.isnan(value):
            continue
        run = run + 1 if value >= 3 else 0
        if expected and expected[-1][1] is None:
            if value < 3 - hysteresis:
                expected[-1] = (expected[-1][0], last)
        elif run >= persistence:
            expected.append((row, None))
        last = row
    context, _ = detect(Table.of({"x": values}), batch, alarm=3, persistence=persistence, hysteresis=hysteresis)
    assert spans(context) == expected


def test_a_falling_level_warns_and_then_alarms():
    table = Table.of({"x": [9, 5, 4, 1, 4, 9]}, columns={"x": Column("bar")})
    context, _ = detect(table, warning=5, alarm=2, direction="falling")
    assert spans(context) == [(1, 4), (3, 3)]
    assert [(event["kind"], event["severity"]) for event in context.events] == [("low", "warning"), ("low", "alarm")]
    assert context.events[1]["message"] == "x 1 bar, at or below the alarm level of 2 bar"


def test_each_column_of_a_group_has_its_own_events():
    columns = dict.fromkeys("ab", Column(group="bands"))
    table = Table.of({"a": [0, 0, 5], "b": [0, 5, 0], "c": [9, 9, 9]}, columns=columns)
    assert spans(detect(table, column="bands", alarm=3)[0]) == [(1, 1), (2, None)]


def test_silence_is_not_health_when_the_last_row_is_missing_or_pending():
    context, why = detect(Table.of({"x": [0, np.nan]}), alarm=3)
    assert "no value of x" in why
    assert context.warnings == ['1 rows have no value of "x", and are not judged']
    assert "2 of 3 rows" in detect(Table.of({"x": [0, 5, 5]}), alarm=3, persistence=3)[1]
    assert detect(Table.of({"x": [5, 5, 0]}), alarm=3, persistence=3)[1] is None


@pytest.mark.parametrize(
    ("levels", "message"), [({}, "no level"), ({"warning": 5, "alarm": 2}, "direction to falling")]
)
def test_unusable_levels_are_refused(levels, message):
    with pytest.raises(InputError, match=message):
        build("detector/threshold", column="x", **levels)
