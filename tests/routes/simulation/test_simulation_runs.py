"""Seeds, executors, memory, the event budget, the progress bar and bad input."""

import io
import multiprocessing
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from math import inf
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from relib import Arbitrary, Deterministic, Exponential, NotApplicableError, System, Unit, Weibull
from relib.routes.simulation import batches, history, progress

SYSTEM = System(
    [Unit(Weibull(shape=2, scale=2), stats.lognorm(0.5)), Unit(stats.gamma(2), Deterministic(1))],
    works=lambda up: len(up) > 0,
)
RARE = System([Unit(Exponential(mean=1e7), Exponential(mean=1))] * 2, needed=1)


def mtsf(seed):
    return SYSTEM.simulate(100, seed=seed).mtsf()


def test_a_seed_or_a_generator_repeats_a_run():
    assert mtsf(1) == mtsf(np.int64(1)) == mtsf(np.random.SeedSequence(1)) != mtsf(2)
    rng = np.random.default_rng(5)
    assert mtsf(rng) == mtsf(np.random.default_rng(5)) != mtsf(rng)
    assert mtsf(None) != mtsf(None)


def test_a_simulation_gives_one_answer_whatever_was_asked_before():
    simulation = SYSTEM.simulate(100)
    first, history = simulation.mtsf(), simulation.history()
    simulation.availability(3)
    assert simulation.mtsf() == first
    assert simulation.history().failure_time == history.failure_time
    assert simulation.history(index=1).failure_time != history.failure_time


def test_the_global_random_state_is_left_alone():
    before = np.random.get_state()  # noqa: NPY002
    SYSTEM.simulate(100).availability()
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize(
    "pool",
    [
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "processes"],
)
def test_an_executor_changes_no_bit(pool, monkeypatch):
    monkeypatch.setattr(batches, "LARGEST_BATCH", 200)
    monkeypatch.setattr(batches, "IN_FLIGHT", 3)
    with pool() as executor:
        here, there = (SYSTEM.simulate(1001, seed=1, executor=e) for e in (None, executor))
        assert there.mtsf() == here.mtsf()
        assert there.state_probabilities([1, inf]) == here.state_probabilities([1, inf])
        assert there.count_variance("breakdown", 3) == here.count_variance("breakdown", 3)
        for measure, *arguments in [
            ("reliability_with_breakdowns", 2, 0),
            ("interval_reliability", 1, 1),
            ("product_density", "breakdown", "renewal", 1, 2),
        ]:
            assert getattr(there, measure)(*arguments) == getattr(here, measure)(*arguments)
        with pytest.raises(NotApplicableError, match="budget"):
            RARE.simulate(1001, executor=executor, max_events=20).mtsf()


def test_batches_are_independent_and_count_every_history(monkeypatch):
    monkeypatch.setattr(batches, "LARGEST_BATCH", 4)
    system = System([Unit(Exponential(mean=3), Exponential(mean=1))], needed=1)
    estimate = system.simulate(2001, seed=1).mtsf()
    assert estimate.covers(3, level=0.999)
    assert estimate.stderr == pytest.approx(3 / 2001**0.5, rel=0.1)
    exact = system.markov().count_variance("breakdown", 4)
    assert system.simulate(2001, seed=1).count_variance("breakdown", 4).covers(exact, level=0.999)


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_memory_does_not_grow_with_the_histories_or_the_times():
    system = System([Unit(Exponential(mean=3), Exponential(mean=1))], needed=1)
    assert peak_megabytes(system.simulate(10**7, seed=1).mtsf) < 10  # the draws alone are 80 MB
    t = np.linspace(0, 2, 3000)
    assert peak_megabytes(lambda: system.simulate(5000, seed=1).availability(t)) < 100


def test_a_hopeless_run_names_the_route_that_works():
    with pytest.raises(NotApplicableError, match=r"max_events=300 .* Use \.markov\(\)"):
        RARE.simulate(100, seed=1, max_events=300).mtsf()
    general = System([Unit(Weibull(shape=2, scale=1e7), Deterministic(1))] * 2, needed=1)
    with pytest.raises(NotApplicableError, match=r"too rare .* TwoUnitParallel.* To go on"):
        general.simulate(100, seed=1, max_events=300).expected_repairs()
    with pytest.raises(NotApplicableError, match="t=inf"):
        SYSTEM.simulate(100, seed=1, max_events=300).availability(1e9)


def test_a_markov_chain_that_is_too_large_is_not_recommended():
    units = [Unit(Exponential(mean=1e7 + i), Exponential(mean=1)) for i in range(40)]
    with pytest.raises(NotApplicableError, match="budget") as refusal:
        System(units, needed=10).simulate(10, seed=1, max_events=50).mtsf()
    assert "markov" not in str(refusal.value)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: SYSTEM.simulate(10**13), "10,000,000,000 histories"),
        (System(RARE.units * 5001, needed=1).simulate, "10,000 units"),
        (
            lambda: SYSTEM.simulate().joint_availability(np.ones((10**5, 1)), np.ones(10**5)),
            "values in one call",
        ),
        (
            lambda: System(RARE.units * 500, 1).simulate().state_probabilities(np.ones(10**5)),
            "values in one call",
        ),
        (
            lambda: SYSTEM.simulate().product_density(
                "renewal", "renewal", 0, np.ones(10**5), stationary=True
            ),
            "values in one call",
        ),
    ],
)
def test_too_large_a_simulation_is_refused_before_it_allocates(ask, message):
    def refused():
        with pytest.raises(NotApplicableError, match=f"at most .*{message}"):
            ask()

    assert peak_megabytes(refused) < 20


def test_a_history_stops_at_what_it_can_hold(monkeypatch):
    monkeypatch.setattr(history, "MOST_STATUSES", 2000)
    with pytest.raises(NotApplicableError, match=r"100 events it can hold.*until=\.\.\.\)\.$"):
        RARE.simulate(seed=1, max_events=10**12).history()


def test_a_thousand_units_are_simulated():
    unit = Unit(Exponential(rate=0.001), Exponential(rate=1), solo_rate=0.001)
    system = System([unit] * 1000, needed=999, crews=1000)
    down = -np.expm1(-1.001 * 2) * 0.001 / 1.001
    estimate = system.simulate(400, seed=1).unavailability(2)
    assert estimate.covers(stats.binom.sf(1, 1000, down), level=0.999)


def test_a_pilot_ends_a_hopeless_run_early_and_leaves_an_honest_one_unchanged(monkeypatch):
    honest = SYSTEM.simulate(2000, seed=1, max_events=20)  # some histories take more than 20
    alone = honest.mtsf()
    monkeypatch.setattr(batches, "PILOT_AFTER", 1000)
    assert honest.mtsf() == alone
    with pytest.raises(NotApplicableError, match=f"of the {batches.PILOT} histories"):
        RARE.simulate(10**9, seed=1, max_events=1000).mtsf()


def test_a_few_endless_histories_are_not_dropped_from_the_mean():
    # One history in 500 gets its spare back in time, and is then all but immortal.
    units = [
        Unit(Exponential(rate=1), Deterministic(0)),
        Unit(Exponential(rate=0), Exponential(rate=0.002)),
    ]
    system = System(units, needed=1, max_breakdowns=0, initially_failed=(2,))
    with pytest.raises(NotApplicableError, match="budget"):
        system.simulate(5000, seed=1, max_events=20).mtsf()


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "patience", "wanted", "shown"),
    [
        (Terminal, 0, None, True),
        (Terminal, inf, None, False),
        (Terminal, 0, False, False),
        (io.StringIO, 0, None, False),
        (io.StringIO, inf, True, True),
    ],
)
@pytest.mark.parametrize("threads", [0, 1])
def test_the_bar_shows_on_long_runs_in_a_terminal(
    monkeypatch, stream, patience, wanted, shown, threads
):
    quiet = mtsf(1)
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "PATIENCE", patience)
    with ThreadPoolExecutor(1) as pool:
        simulation = SYSTEM.simulate(
            100, seed=1, progress=wanted, executor=pool if threads else None
        )
        assert simulation.mtsf() == quiet
    text = sys.stderr.getvalue()
    assert ("100 histories [" in text) == shown
    assert not text.rstrip("\r").rpartition("\r")[2].strip()  # wiped at the end


@pytest.mark.parametrize("live", [True, False])
def test_the_bar_shows_in_a_live_notebook_and_never_in_a_stored_one(monkeypatch, capsys, live):
    kernel = SimpleNamespace(get_parent=lambda: {"content": {"allow_stdin": live}})
    shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=kernel))
    monkeypatch.setitem(sys.modules, "IPython", shell)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    mtsf(1)
    text, errors = capsys.readouterr()
    assert ("100 histories [" in text) == live
    assert not text.rstrip("\r").rpartition("\r")[2].strip()
    assert not errors


def test_tqdm_is_loaded_only_for_a_bar():
    program = (
        "import sys; from relib import *\n"
        "System([Unit(Exponential(rate=1), Deterministic(1))], 1).simulate(10).mtsf()\n"
        "assert 'tqdm' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("histories", 1),
        ("histories", 2.5),
        ("histories", inf),
        ("histories", "many"),
        ("seed", -1),
        ("seed", 0.5),
        ("seed", True),
        ("executor", 4),
        ("executor", ThreadPoolExecutor),
        ("progress", "yes"),
        ("max_events", 0),
        ("warm_up", -1),
        ("warm_up", inf),
    ],
)
def test_a_bad_setting_is_refused_at_once(name, value):
    with pytest.raises((TypeError, ValueError), match=f"{name} cannot be"):
        SYSTEM.simulate(**{name: value})


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s.reliability(-1), "t cannot be -1"),
        (lambda s: s.availability([1, np.nan]), "t cannot be nan"),
        (lambda s: s.count_mean("breakdown", inf), "t cannot be inf.*event_rate"),
        (lambda s: s.joint_availability(1, inf), "t2 cannot be inf.*stationary=True"),
        (lambda s: s.joint_availability([1, 2], [1, 2, 3]), r"t1 has shape \(2,\)"),
        (lambda s: s.joint_availability(1, 2, stationary="no"), "stationary must be"),
        (lambda s: s.event_rate("failure"), "event is 'failure'"),
        (lambda s: s.count_covariance("renewal", "x", 1), "second is 'x'"),
        (lambda s: s.failure_frequency(1, window=0), "window cannot be 0"),
        (lambda s: s.failure_frequency(1, window=1e-20), "lost in rounding"),
        (lambda s: s.reliability_transform(1j), "real numbers"),
        (lambda s: s.availability_transform(0), "s cannot be 0"),
        (lambda s: s.reliability_with_breakdowns(1, -1), "breakdowns cannot be -1"),
        (lambda s: s.history(until=inf), "until cannot be inf"),
    ],
)
def test_a_bad_question_is_refused(ask, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ask(SYSTEM.simulate(10))


def test_a_symbolic_law_is_refused():
    with pytest.raises(NotApplicableError, match="needs numbers"):
        System([Unit(Exponential(rate=1), Arbitrary("g"))], needed=1).simulate()
