import itertools

import numpy as np
import pytest

from turbinedx import InputError
from turbinedx.plugin import Cloud, Opening, Row
from turbinedx.testing import build
from turbinedx_epf.network import SugenoNetwork

ANFIS = {"model": "anfis", "filter": {"particles": 200}}
ROWS = np.arange(300)
NOISE = np.random.default_rng(0).standard_normal(300)


@pytest.fixture(scope="module")
def mackey_glass():
    series = [1.2] * 171
    for _ in range(14_000):
        series.append(series[-1] + 0.1 * (0.2 * series[-171] / (1 + series[-171] ** 10) - 0.1 * series[-1]))
    return np.array(series[3000::10])


def random_network(inputs, memberships):
    rng, shape = np.random.default_rng(0), (inputs, memberships)
    network = SugenoNetwork(
        rng.normal(size=shape), rng.uniform(0.5, 2, shape), rng.normal(size=(memberships**inputs, inputs + 1))
    )
    return network, rng.normal(size=(inputs, 30)), rng.normal(size=30)


def test_the_output_is_the_weighted_mean_of_the_rules():
    network, inputs, _ = random_network(3, 2)
    case = inputs[:, 0]
    grades = np.exp(-0.5 * ((case[:, None] - network.centres) / network.widths) ** 2)
    strengths = [np.prod(rule) for rule in itertools.product(*grades)]
    assert network.output(inputs)[0] == pytest.approx(np.average(network.consequents @ [*case, 1], weights=strengths))
    assert np.isfinite(network.output(1e6 * inputs)).all()


@pytest.mark.parametrize("size", [(1, 3), (2, 3), (4, 2)])
def test_gradients_agree_with_finite_differences(size):
    network, inputs, targets = random_network(*size)
    for part, gradient in zip(("centres", "widths"), network.gradients(inputs, targets), strict=True):
        for nudge, derivative in zip(1e-6 * np.eye(gradient.size), gradient.ravel(), strict=True):
            nudged = (network._replace(**{part: getattr(network, part) + s * nudge.reshape(size)}) for s in (1, -1))
            up, down = (np.mean((other.output(inputs) - targets) ** 2) / 2 for other in nudged)
            assert derivative == pytest.approx((up - down) / 2e-6, abs=1e-7)


def test_the_network_beats_a_line_on_mackey_glass_and_gradient_steps_help(mackey_glass):
    series = (mackey_glass - mackey_glass.mean()) / mackey_glass.std()
    inputs, targets = np.array([series[lag : lag + 1000] for lag in (0, 6, 12, 18)]), series[24:1024]
    terms = np.column_stack([*inputs, np.ones(1000)])
    linear = np.std(terms[500:] @ np.linalg.lstsq(terms[:500], targets[:500])[0] - targets[500:])
    network, errors = SugenoNetwork.grid(4, 2).solved(inputs[:, :500], targets[:500]), []
    for _ in range(50):
        errors.append(np.std(network.output(inputs[:, 500:]) - targets[500:]))
        network = network.trained(inputs[:, :500], targets[:500])
    assert errors[-1] < linear / 5
    assert errors[-1] < 0.7 * errors[0]


def test_the_tracked_model_beats_a_line_on_mackey_glass(track, mackey_glass):
    series = mackey_glass[::6]
    terms = np.column_stack([*(series[lag : lag - 4] for lag in range(4)), np.ones(len(series) - 4)])
    linear = np.std(terms[-60:] @ np.linalg.lstsq(terms[:-60], series[4:-60])[0] - series[-60:])
    estimates = track(series, ANFIS).table("estimates")[-60:]
    assert np.std(estimates.predicted - estimates.observed) < 0.7 * linear


@pytest.mark.parametrize(
    ("values", "threshold", "life"),
    [
        (ROWS / 100 + 0.1 * NOISE, 5, 201),
        (-1e-6 * (ROWS / 100 + 0.1 * NOISE), -5e-6, 201),
        (np.exp(ROWS / 200) + 0.02 * NOISE, 10, 161),
    ],
)
def test_a_forecast_carries_a_trend_far_outside_the_trained_range(track, values, threshold, life):
    forecast = track(values, ANFIS, threshold=threshold, horizon=600).forecasts.iloc[-1]
    assert life / 1.5 < forecast.p50 < life * 1.5


def test_a_spike_does_not_spoil_the_network(track):
    values = ROWS / 100 + 0.05 * NOISE + 100 * (ROWS == 200)
    assert 130 < track(values, ANFIS, threshold=5, horizon=600).forecasts.p50[0] < 300


def test_life_is_in_time_whatever_the_forecast_step_or_gaps(track):
    values = ROWS / 100 + 0.01 * NOISE
    assert track(values, ANFIS, threshold=5, horizon=600, step=20).forecasts.p50[0] == pytest.approx(201, rel=0.1)
    gappy = ROWS + 20 * (ROWS // 10)  # rows are 1 s apart as a rule, and 3 s on average
    assert track(values, ANFIS, gappy, threshold=5, horizon=1000).forecasts.p50[0] == pytest.approx(603, rel=0.1)


@pytest.mark.parametrize("values", [0.1 * NOISE, np.zeros(300), np.full(300, 0.5)])
def test_a_steady_level_reaches_no_threshold(track, values):
    assert track(values, ANFIS, threshold=2, horizon=600).forecasts.beyond_horizon[0] == 1


def test_any_state_moves_at_a_bounded_pace_and_memory_is_bounded():
    model, values = build("model/anfis", window=50), np.exp(ROWS / 50)[:, None]
    memory = model.begin(Opening(ROWS[:10], values[:10]))
    for number in range(9, 300):
        posterior = Cloud.equal(values[number - 3 : number + 1][::-1].T)
        memory = model.learn(Row(number, number, 1.0, values[number], memory), posterior)
    assert len(memory["anfis"].values) == len(memory["anfis"].times) == 50
    wild = 1e6 * NOISE.reshape(-1, 4)
    moved = model.drift(wild, Row(300, 300, 1.0, None, memory))
    assert (moved[:, 1:] == wild[:, :3]).all()
    assert np.abs(moved[:, 0] - wild[:, 0]).max() < 6 * np.diff(values[:, 0]).max()


def test_too_little_history_says_how_much_is_needed(track):
    assert "needs 10 observations to start, and has 7" in track(NOISE[:7], ANFIS).warnings[0]
    with pytest.raises(InputError, match="order 6 needs at least 14 observations"):
        build("model/anfis", order=6, window=10)
    with pytest.raises(InputError, match="11,264 coefficients"):
        build("model/anfis", order=10)
