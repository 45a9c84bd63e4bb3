import copy
from functools import partial

import numpy as np
import pandas as pd
import pytest

import turbinedx
from turbinedx.plugin import Context, InputError, Row, StateModel, Table, normal_log_density
from turbinedx.testing import build
from turbinedx_bsas.filter_bank import FilterBank
from turbinedx_bsas.residuals import noise_variances

SMALL_FILTERS = {"bootstrap": {"use": "bootstrap", "particles": 300}, "bsas": {"use": "bsas", "particles": 300}}


@pytest.fixture
def fixed(detect):
    return partial(detect, sizes="fixed")


@pytest.fixture(params=["estimated", "fixed"])
def either(detect, request):
    return partial(detect, sizes=request.param)


def kinds(context):
    return [event["kind"] for event in context.events]


def rates(times, events, start, end):
    """Eqs. 31 and 32, over the rows after the baseline."""
    times = times[1000:]
    alarmed, faulty = np.zeros(len(times), bool), (times >= start) & (times < end)
    for event in events:
        alarmed |= (times >= event["time"]) & (times <= (np.inf if pd.isna(event["end"]) else event["end"]))
    return (~alarmed[faulty]).mean(), alarmed[~faulty].mean()


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((name, "kalman") for name in ("healthy", "rotor-short", "sensor-bias", "sensor-gain")),
        ("sensor-bias", "bootstrap"),
    ],
)
def test_the_reference_records(data, specs, name, method):
    folder = data / "dfig-simulated"
    truth = pd.read_csv(folder / "truth.csv", index_col="file").loc[f"{name}.csv.gz"]
    labels = [] if name == "healthy" else [{"start": float(truth.start_s), "end": float(truth.end_s)}]
    settings = {"filter": SMALL_FILTERS.get(method, method), "detect.0.labels": labels}
    results = turbinedx.run(specs / "dfig-faults.yaml", input=folder / f"{name}.csv.gz", set=settings)
    events, metrics = results.events.to_dict("records"), results.metrics.set_index("name")["value"]
    assert [event["kind"] for event in events] == [name] * len(labels)
    assert not results.warnings
    if labels:
        expected = rates(np.arange(5000) / 5000, events, truth.start_s, truth.end_s)
        assert (metrics["missed_alarm_rate"], metrics["false_alarm_rate"]) == pytest.approx(expected)
        assert max(expected) <= 0.05


@pytest.mark.parametrize(
    ("fault", "kind", "first"),
    [
        ({"short": 0.5}, "rotor-short", {}),
        ({"short": 0.5}, "rotor-short", {"rpm": 1350, "rotor": 50 + 5j}),
        ({"bias": 2}, "sensor-bias", {}),
        ({"gain": 2}, "sensor-gain", {"rpm": 1500}),
        ({"short": 0.3}, "unknown", {}),
        ({"bias": 0.5}, "unknown", {}),
        ({"gain": 1.3}, "unknown", {}),
        ({"short": -0.5}, "unknown", {}),
    ],
)
def test_a_fault_is_one_event_with_its_own_name_or_none(simulate, fixed, fault, kind, first):
    table = simulate([(0.2731, fault), (0.55, {"short": 0, "bias": 0, "gain": 1})], 0.8, seed=3, **first)
    context, _, undecided = fixed(table)
    assert (kinds(context), context.warnings, undecided) == ([kind], [], None)
    assert max(rates(table.times, context.events, 0.2731, 0.55)) <= 0.05


@pytest.mark.parametrize("method", SMALL_FILTERS)
def test_a_particle_bank_ends_the_event_when_the_fault_clears(simulate, detect, method):
    context, _, _ = detect(simulate([(0.21, {"gain": 2}), (0.26, {"gain": 1})], 0.32), SMALL_FILTERS[method])
    assert kinds(context) == ["sensor-gain"]
    assert context.events[0]["end"] == pytest.approx(0.26, abs=0.003)
    assert any("not exact" in warning for warning in context.warnings) == (method == "bsas")


def test_a_size_can_be_set(simulate, fixed):
    context, _, _ = fixed(simulate([(0.22, {"short": 0.3})], 0.3), model={"rotor_short": 0.3})
    assert kinds(context) == ["rotor-short"]


@pytest.mark.parametrize("method", ["kalman", "bootstrap"])
def test_changes_of_speed_and_voltage_are_silent(simulate, detect, method):
    changes = [
        (0.22, {"rpm": 1350}),
        (0.26013, {"stator": 160}),
        (0.3, {"stator": 326.6, "rotor": 30 + 20j}),
        (0.34, {"rpm": lambda time: 1350 + 4000 * (time - 0.34)}),
    ]
    assert kinds(detect(simulate(changes, 0.45), method)[0]) == []


def test_another_grid_and_a_slow_sample_rate_are_silent(simulate, either):
    table = simulate([(0.5, {"stator": 300})], 0.8, rate=1000, hertz=60, rpm=1980)
    context, _, undecided = either(table, model={"grid_frequency": 60}, baseline=400)
    assert (kinds(context), undecided) == ([], None)


def test_a_fast_sample_rate_does_not_hide_a_short(simulate, either):
    assert kinds(either(simulate([(0.03, {"short": 0.5})], 0.06, rate=50_000))[0]) == ["rotor-short"]


def test_one_fault_after_another_is_two_events(simulate, either):
    context, _, _ = either(simulate([(0.22, {"short": 0.5}), (0.3, {"short": 0, "bias": 2})], 0.36))
    assert kinds(context) == ["rotor-short", "sensor-bias"]


def test_a_name_is_withdrawn_when_it_no_longer_explains_the_data(simulate, fixed):
    context, _, _ = fixed(simulate([(0.22, {"short": 0.5}), (0.3, {"bias": 2})], 0.4))
    assert kinds(context) == ["unknown"]
    assert "rotor-short explained" in context.events[0]["message"]


def test_a_faint_fault_is_not_called_cleared(simulate, either):
    context, _, _ = either(simulate([(0.22, {"stator_short": 0.5})], 0.5))
    assert [(event["kind"], event["end"]) for event in context.events] == [("unknown", None)]


def test_the_stopped_filters_of_other_modes_start_again(simulate, fixed):
    table = simulate([(0.05, {"gain": 2}), (0.3, {"gain": 1, "bias": 2})], 0.35)
    context, statistics, _ = fixed(table, baseline=200)
    assert kinds(context) == ["sensor-gain", "sensor-bias"]
    assert np.isnan(statistics["residual_sensor-bias"][1400])


@pytest.fixture(scope="module")
def records(simulate):
    return {"healthy": simulate(duration=0.35), "biased": simulate([(0.26, {"bias": 2})], 0.35)}


@pytest.mark.parametrize("key", ["rotor_resistance", "stator_inductance", "mutual_inductance"])
def test_with_a_parameter_that_is_off_steady_health_is_silent_and_a_fault_is_named(records, either, machine, key):
    model = {key: 1.05 * machine[key]}
    assert kinds(either(records["healthy"], model=model)[0]) == []
    (event,) = either(records["biased"], model=model)[0].events
    assert event["kind"] == "sensor-bias"
    assert 0.26 <= event["time"] < 0.262


def test_the_latest_evidence_follows_the_fault(simulate, fixed):
    (event,) = fixed(simulate([(0.22, {"bias": 0.5}), (0.3, {"bias": 0.9})], 0.35))[0].events
    (same,) = fixed(simulate([(0.22, {"bias": 0.5})], 0.35))[0].events
    assert event["message"] == same["message"]
    assert float(event["latest"].split()[3]) > 1.5 * float(same["latest"].split()[3])


def test_a_fault_throughout_the_baseline_is_not_health(simulate, detect):
    table = simulate(duration=0.25, short=0.5)
    context, _, undecided = detect(table)
    assert "a fault was already there" in undecided
    assert "a fault was already there" in context.warnings[0]
    assert kinds(detect(table, threshold=2)[0]) == ["rotor-short"]


def test_too_few_rows_are_not_health(simulate, either):
    table = simulate(duration=0.25)
    _, statistics, undecided = either(table.take(slice(400)))
    assert "400 of 1,000" in undecided
    assert statistics["training"].all()
    dead = table.add({"i_sd": np.where(table.rows < 1100, table["i_sd"], np.nan)})
    assert "latest 150 rows" in either(dead)[2]


def test_glitches_and_gaps_are_reported_and_raise_nothing(simulate, either):
    table = simulate(duration=0.4)
    frame = table.frame.copy()
    frame.loc[[500, 1200], "i_rd"], frame.loc[1300:1310, "i_sq"], frame.loc[1500:1600, "u_sd"] = 1e200, np.nan, np.nan
    context, _, undecided = either(table.add(dict(frame)))
    assert (kinds(context), undecided) == ([], None)
    assert sorted(warning.split()[0] for warning in context.warnings) == ["101", "11", "2"]


def test_a_sensor_that_keeps_glitching_raises_an_alarm(simulate, fixed):
    table = simulate(duration=0.3)
    spikes = 5.0 * ((table.rows > 1100) & (table.rows % 10 == 0))
    assert kinds(fixed(table.add({"i_rd": table["i_rd"] + spikes}))[0]) == ["unknown"]


def test_a_balanced_threshold_is_learnt_from_either_kind_of_labels(simulate, detect):
    table = simulate([(0.1, {"short": 0.5}), (0.2, {"short": 0}), (0.32, {"bias": 2})], 0.36)
    marked = (table.times >= 0.1) & (table.times < 0.2)
    table = table.add({"fault": marked})
    for labels in ("fault", [{"start": 0.1, "end": 0.2}]):
        context, statistics, _ = detect(table, threshold="balanced", baseline=1500, labels=labels)
        over, known = statistics["residual"] > statistics["threshold"][-1], (table.rows >= 50) & (table.rows < 1500)
        assert (~over[known & marked]).mean() == pytest.approx(over[known & ~marked].mean(), abs=0.005)
        assert kinds(context) == ["sensor-bias"]
    with pytest.raises(InputError, match="0 faulty rows"):
        detect(table, threshold="balanced", baseline=400, labels="fault")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "growth"}, "lists no fault modes"),
        ({"threshold": "balanced"}, "needs labels"),
        ({"threshold": 0.5}, "greater than 1"),
        ({"sizes": "estimated", "filter": "bootstrap"}, "only with the model dfig, the filter kalman"),
        ({"window": 400}, "Give 1600 rows"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(InputError, match=message):
        build("detector/filter-bank", **{"model": "dfig-2mw"} | settings)


@pytest.mark.parametrize("name", ["filter-bank", "filter-bank-paper"])
def test_batches_do_not_matter(simulate, machine, name):
    table = simulate([(0.06, {"short": 0.5}), (0.1, {"short": 0, "gain": 2}), (0.13, {"gain": 1})], 0.16)
    bank, outcomes = build(f"detector/{name}", model={"use": "dfig", **machine}, filter="kalman", baseline=200), []
    for size in (len(table), 7):
        context, parts = Context(), []
        state = bank.start(context)
        for start in range(0, len(table), size):
            state, part = bank.step(copy.deepcopy(state), table.take(slice(start, start + size)), context)
            parts.append(part)
        outcomes.append((Table.join(parts).frame, context.events))
    pd.testing.assert_frame_equal(outcomes[0][0], outcomes[1][0], check_exact=True)
    assert outcomes[0][1] == outcomes[1][1]
    assert kinds(context) == ["rotor-short", "sensor-gain"]


class Tank(StateModel):
    """A level that relaxes toward its supply, and which may leak. `spare` adds dimensions that do nothing."""

    name = "tank"
    supply: float = 300.0
    spare: int = 0

    def initial(self, n, row, rng):
        return rng.normal(self.supply, 10, (n, 1 + self.spare))

    def advance(self, states, row, rng):
        return 0.5 * (states + self.supply) + rng.normal(size=states.shape)

    def level(self, states, row):
        return states[:, :1]

    def log_likelihood(self, states, row):
        return normal_log_density(states[:, 0] - row.observation[0], 9.0)

    def fault_modes(self):
        return {"leak": Tank(supply=280), "flood": Tank(supply=330, spare=1)}


@pytest.mark.parametrize(("level", "kind"), [(280, "leak"), (330, "flood"), (200, "unknown")])
def test_any_model_with_fault_modes_will_do(level, kind):
    values = np.repeat([300, level, 300], [250, 100, 100]) + np.random.default_rng(0).normal(0, 3, 450)
    bank, context = FilterBank(model=Tank(), filter=build("filter/bootstrap", particles=100), baseline=200), Context()
    bank.step(bank.start(context), Table.of({"level": values}), context)
    assert kinds(context) == [kind]
    assert (context.events[0]["time"], context.events[0]["end"]) == pytest.approx((252, 350), abs=5)


def test_the_noise_is_found_from_the_likelihood():
    assert noise_variances(Tank(), np.array([[0.0]]), Row(0, 0.0, 0.0, None, {})) == pytest.approx([9])


@pytest.mark.parametrize(
    "machine", [{"model": "dfig-2mw"}, {"model": "dfig-paper", "stator_voltage": 1, "stator_current": 0.8}]
)
def test_a_simulation_gives_rates_and_figures(machine, tmp_path):
    source = {"use": "simulate-dfig", "duration": 0.8, "fault": "rotor-short", **machine}
    detect = [{"use": "filter-bank-paper", "model": machine["model"], "filter": "kalman"}]
    results = turbinedx.run({"source": source, "detect": detect})
    metrics, page = (
        results.metrics.set_index("name")["value"],
        turbinedx.report(results.run, tmp_path / "report.html").read_text(),
    )
    assert results.events["kind"].tolist() == ["rotor-short"]
    assert metrics["missed_alarm_rate"] <= 0.05
    assert metrics["false_alarm_rate"] == 0
    assert all(title in page for title in ("Residual and threshold", "Residual of each mode", "Missed and false"))
