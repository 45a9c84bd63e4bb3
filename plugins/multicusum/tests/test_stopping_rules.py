import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import turbinedx
from turbinedx.plugin import TRUTH, Column, Context, InputError, Review, Table, Variant
from turbinedx.testing import build
from turbinedx_multicusum import gamma
from turbinedx_multicusum.scoring import score

RULES = ["multi-cusum", "sum-sr", "cusum-glrt", "impulse"]


def law(shape):
    return stats.gamma(shape, scale=1 / math.sqrt(shape * (shape + 1)))


def table_of(values, **more):
    return Table.of({f"x{index}": column for index, column in enumerate(values.T)}, **more)


def detector(name, **settings):
    return build(f"detector/{name}", **{"columns": "x*", **settings})


@cache
def gamma_trials(**settings):
    ((_, table),) = build("source/simulate-gamma", **settings).tables(Context())
    return table


@given(st.floats(0.5, 20), st.floats(1.1, 5), st.integers(0, 99))
def test_one_candidate_gives_the_ordinary_cusum(drive, shape, change, seed):
    x = law(shape * 1.5).rvs(30, random_state=seed)
    ratios = law(shape * change).logpdf(x) - law(shape).logpdf(x)
    page = [max(ratios[k : n + 1].sum() for k in range(n + 1)) for n in range(30)]
    statistics, *_ = drive(detector("multi-cusum", shape=shape, change=change), [table_of(x[:, None])])
    assert statistics["log_change"] == pytest.approx(page, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "onsets", "candidates"),
    [("multi-cusum", np.max, np.sum), ("sum-sr", np.sum, np.sum), ("cusum-glrt", np.max, np.max)],
)
def test_each_statistic_equals_its_definition(drive, name, onsets, candidates):
    shapes = [2.0, 3.0, 5.0]
    x = np.column_stack([law(shape).rvs(20, random_state=1) for shape in shapes])
    ratios = np.column_stack([law(2 * s).pdf(c) / law(s).pdf(c) for s, c in zip(shapes, x.T, strict=True)])
    wanted = [candidates(onsets([ratios[k : n + 1].prod(axis=0) for k in range(n + 1)], axis=0)) for n in range(20)]
    statistics, *_ = drive(detector(name, shape=shapes, logarithms=True), [table_of(np.log(x))])
    assert np.exp(statistics["log_change"]) == pytest.approx(wanted)


def test_online_estimates_follow_equations_6_to_12(drive):
    table = table_of(np.random.default_rng(0).rayleigh(7.0, (90, 1)))
    x = table.frame["x0"] / (table.frame["x0"] ** 2).rolling(41, 1).mean() ** 0.5
    shapes = x.rolling(41, 30).mean() ** 2 / x.rolling(41, 30).var()
    wanted = [-np.inf]
    for value, shape in zip(x[29:], shapes[29:], strict=True):
        wanted.append(max(wanted[-1], 0) + law(2 * shape).logpdf(value) - law(shape).logpdf(value))
    rule = detector("multi-cusum", window=40)
    statistics, *_ = drive(rule, [table])
    assert list(statistics["learning"]) == [1] * 29 + [0] * 61
    assert statistics["log_change"][29:] == pytest.approx(wanted[1:])
    assert "10 of 30 rows" in rule.undecided(drive(rule, [table.take(slice(10))])[2])


def test_the_divergence_equals_its_integral():
    wanted = integrate.quad(lambda x: law(7).pdf(x) * (law(7).logpdf(x) - law(3.5).logpdf(x)), 0, 20)[0]
    assert gamma.divergence(np.array([3.5, 1e-9]), 2) == pytest.approx([wanted, math.log(2) - 0.5], rel=1e-3)


@pytest.mark.parametrize("shape", [1e-5, 0.3, 4.0])
def test_logarithms_of_draws_have_the_gamma_law(shape):
    shapes = np.full(20_000, shape)
    logs = gamma.draw_logs(shapes, np.random.default_rng(0))
    mean = special.digamma(shape) - math.log(shape * (shape + 1)) / 2
    assert logs.mean() == pytest.approx(mean, abs=4 * math.sqrt(special.polygamma(1, shape) / logs.size))
    assert stats.kstest(gamma.negative_log_survival(logs, shapes), "expon").pvalue > 0.01


@pytest.mark.parametrize("name", RULES)
def test_false_alarms_stay_under_theorem_1(drive, name):
    rule, table = build(f"detector/{name}", threshold=300, mean_onset=10), gamma_trials(trials=300, steps=80)
    statistics, context, state = drive(rule, [table.without_truth()])
    metrics = rule.metrics(Review(state, table, statistics, table, context.events))
    assert metrics["false_alarm_bound"] == pytest.approx(10 * 11 / 300)
    assert 0 < metrics["false_alarm"] < metrics["false_alarm_bound"]


def test_the_delay_stays_under_theorem_2():
    detect = {"use": "multi-cusum", "threshold": 1e4, "mean_onset": 10}
    table = turbinedx.run({"name": "study", "source": {"use": "simulate-gamma"}, "detect": [detect]}).metrics
    metrics = dict(zip(table["name"], table["value"], strict=True))
    assert metrics["delay_bound"] == pytest.approx(math.log(1e4) / (1 - 0.011) / (math.log(2) - 0.5), rel=0.01)
    assert metrics["delay_bound"] / 2 < metrics["delay"] < metrics["delay_bound"]


def test_the_threshold_follows_from_the_false_alarm_probability(drive):
    x = np.ones((60, 3))
    statistics, context, _ = drive(detector("multi-cusum", shape=3.0, false_alarm=0.05, mean_onset=20), [table_of(x)])
    assert [event["row"] for event in context.events] == [
        np.argmax(statistics["log_change"] >= math.log(20 * 3 / 0.05))
    ]


def test_an_event_names_the_fault_and_the_leading_frequency(drive):
    x = law(3).rvs((200, 4), random_state=0)
    x[50:, 3] = law(30).rvs(150, random_state=1)
    tags = [{"kind": kind, "frequency": hz} for kind in ("inner-race", "cage") for hz in (55.9, 56.0)]
    columns = {f"x{index}": Column(tags=tag) for index, tag in enumerate(tags)}
    (event,) = drive(detector("multi-cusum", shape=3.0), [table_of(x, columns=columns)])[1].events
    assert (event["kind"], event["end"]) == ("cage", None)
    assert "56.00 Hz" in event["message"]


def test_the_gamma_fits_show_the_faulty_candidate_long_after_the_alarm(drive):
    x = np.random.default_rng(0).rayleigh(size=(700, 4))
    x[100:, 2] += 4
    rule, table = detector("multi-cusum", threshold=1e4), table_of(x)
    statistics, context, state = drive(rule, [table])
    fits = rule.figures(Review(state, table, statistics, table, context.events))[1]
    assert "Leading: x2." in fits.caption
    quiet, leading = (float(line.label.removeprefix("shape ")) for line in fits.layers[1::2])
    assert quiet == pytest.approx(np.pi / (4 - np.pi), rel=0.15)  # the Rayleigh distribution's
    assert leading > 10 * quiet


def test_noise_passes_the_impulse_threshold_once_in_that_many_candidates(drive):
    statistics, *_ = drive(detector("impulse"), [table_of(np.random.default_rng(0).rayleigh(3.0, (6000, 11)))])
    assert np.sum(statistics["log_change"] >= math.log(500)) == pytest.approx(6000 * 11 / 500, rel=0.2)


@pytest.mark.parametrize("name", RULES)
def test_a_dead_column_is_reported_and_hides_nothing(drive, name):
    x = np.random.default_rng(0).rayleigh(size=(250, 6))
    x[:, 0], x[::7, 1], x[80:, 2] = np.nan, 0, x[80:, 2] + 9
    rule = detector(name, threshold=1e4)
    _, context, state = drive(rule, [table_of(x)])
    assert ["x2" in event["message"] for event in context.events] == [True]
    assert '"x0"' in rule.undecided(state)
    assert "were not judged" in context.warnings[0]


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("multi-cusum", {}, 'column "x1" is -1 in row 0'),
        ("multi-cusum", {"shape": [1.0, 2.0, 3.0]}, "3 values for 2 columns"),
        ("multi-cusum", {"columns": "sidebands"}, 'no column or group named "sidebands"'),
        ("impulse", {}, "a median needs 3 columns"),
    ],
)
def test_bad_input_is_named(drive, name, settings, message):
    with pytest.raises(InputError, match=message):
        drive(detector(name, **settings), [table_of(np.array([[1.0, -1.0]]))])


def test_scores_count_early_alarms_and_the_wait_for_missed_faults():
    onsets = {"early": 5, "found": 4, "missed": 7, "healthy": 99}
    truth = {f"true_{kind}": np.arange(10) >= onset for kind, onset in onsets.items()}
    features = Table.of(truth, columns=dict.fromkeys(truth, Column(group=TRUTH)))
    events = [{"kind": "early", "row": 2}, {"kind": "found", "row": 6}, {"kind": "found", "row": 9}]
    review = Review({}, features, features, features, events)
    assert score(review, list(onsets)) == {"false_alarm": 0.25, "missed": 0.5, "delay": 2 + 3}


def test_control_windows_count_false_alarms_and_raise_none(drive):
    table = table_of(np.ones((100, 1)), columns={"x0": Column(tags={"kind": "control-1", "control": True})})
    gain = law(6).logpdf(1) - law(3).logpdf(1)
    rule = detector("multi-cusum", shape=3.0, threshold=math.exp(9.5 * gain))
    statistics, context, state = drive(rule, [table])
    assert not context.events
    assert rule.metrics(Review(state, table, statistics, table, [])) == {"false_alarm_ratio": 0.1}


def test_a_comparison_draws_each_detector_and_one_bound():
    variants = [
        Variant(
            {"detect.0.use": name, "threshold": threshold},
            detector(name, threshold=threshold),
            {"delay": math.log(threshold), "false_alarm": 1 / threshold, "false_alarm_bound": 110 / threshold},
        )
        for name in RULES[:2]
        for threshold in (3000, 300)
    ]
    alarms, _, tradeoff = variants[0].component.comparison_figures(variants)
    assert [line.label for line in alarms.layers] == ["multi-cusum", "sum-sr", "bound (Theorem 1)"]
    assert alarms.layers[2].y == [110 / 300, 110 / 3000]
    assert (tradeoff.layers[0].x, tradeoff.layers[0].y) == ([1 / 300, 1 / 3000], [math.log(300), math.log(3000)])
