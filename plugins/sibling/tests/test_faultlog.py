import pytest

from turbinedx.plugin import InputError

LOG = """turbine,start,end
T01,2024-01-01 00:00Z,2024-01-02 00:00Z
T01,2024-01-01 06:00Z,2024-01-01 07:00Z
T02,2024-01-01 12:00Z,2024-01-02 18:00Z
T02,2024-01-18 12:00Z,
"""


@pytest.fixture
def log(tmp_path):
    def written(text, **settings):
        (tmp_path / "log.csv").write_text(text)
        return {"path": str(tmp_path / "log.csv"), "start": "start", "end": "end", **settings}

    return written


def test_overlapping_and_open_intervals(log, simulate, pairs):
    tables = pairs(simulate(3, 4), event_log=log(LOG, asset="turbine")).tables
    assert tables["T01/T02"]["faulty"] == pytest.approx([1.75 / 7, 0, 0.5, 1])
    assert tables["T01/T03"]["faulty"] == pytest.approx([1 / 7, 0, 0, 0])


def test_a_log_with_no_turbine_counts_for_all(log, simulate, pairs):
    run = pairs(simulate(3, 1), event_log=log(LOG.replace("T02", "T01")))
    assert run.tables["T01/T03"]["faulty"] == pytest.approx([0.25])
    assert any("names no turbine" in warning for warning in run.context.warnings)


def test_a_log_may_grow_but_not_change_for_reported_weeks(log, simulate, pairs, cut):
    farm = simulate(2, 5)
    run = pairs(cut(farm, 0, 3100), event_log=log(LOG, asset="turbine"))
    log(LOG.replace("12:00Z,\n", "12:00Z,2024-01-25 12:00Z\n"))
    assert run.feed(cut(farm, 3100, 4100)).tables["T01/T02"]["faulty"][3] == pytest.approx(0.5)
    log(LOG)
    with pytest.raises(InputError, match="the event log changed for T02"):
        run.feed(cut(farm, 4100, None))
