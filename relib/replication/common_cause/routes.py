"""The parameters, and the question that puts each formula to the chain, the model or simulation."""

from functools import partial

from relib import Erlang, Exponential, Lognormal, Mixture
from relib.routes.questions import Question, ask

LAM, LAM12, S = 0.37, 0.23, 0.6
T1, T2 = 1.0, 2.5
LAG = T2 - T1
ERLANG = Erlang(stages=2, rate=3)
HYPER = Mixture([Exponential(rate=4), Exponential(rate=0.8)], weights=[0.7, 0.3])
LOGNORMAL = Lognormal(median=0.7, sigma=0.5)
HISTORIES, RTOL = 40_000, 1e-7
AT = f"λ = {LAM}, λ12 = {LAM12}, s = {S}, times {T1:g} and {T2:g}"

_state = partial(Question, "state_probabilities")
_pair = partial(ask, "product_density")
_late = partial(_pair, stationary=True)
_covariance = partial(ask, "count_covariance", "common_cause", "overlap", T2)
ALPHA, BETA, ONE = "common_cause", "overlap", "enter_1"
ABC = [*enumerate("abc")]  # the states, and the letters of their equations

# The key of each printed formula, its place, what it is, and how any route is asked for it.
QUESTIONS = [
    ("6.1", "(3.1)-(3.3), (6.1)", "rate of E1 at t", ask("event_rate", ONE, T2)),
    ("3.4", "(3.4)", "f11*, through A1*", ask("availability_transform", S)),
    ("3.5", "(3.5)", "1 / mean cycle", ask("event_rate", ONE)),
    ("3.7", "(3.7)", "defective f11*, through R1*", ask("reliability_transform", S)),
    ("4.2", "(3.6), (4.1), (4.2)", "R1(t)", ask("reliability", T2)),
    ("4.3", "(4.3)", "A1(t)", ask("availability", T2)),
    ("4.4", "(4.4)", "R1*(s)", ask("reliability_transform", S)),
    ("4.5", "(4.5)", "MTSF from state 1", ask("mtsf")),
    ("4.6", "(4.6)", "A1*(s)", ask("availability_transform", S)),
    ("4.7", "(4.7)", "stationary availability", ask("availability")),
    *((f"4.9{x}", f"(4.8), (4.9{x})", f"P{i}(t)", _state((T2,), label=i)) for i, x in ABC),
    *((f"4.10{x}", f"(4.10{x})", f"π{i}", _state(label=i)) for i, x in ABC),
    ("5.1", "(5.1)", "R0(t)", ask("reliability", T2)),
    ("5.2", "(5.2)", "A0(t)", ask("availability", T2)),
    ("5.3", "(5.3)", "interval reliability", ask("interval_reliability", T1, LAG)),
    ("5.4", "(5.4)", "joint availability", ask("joint_availability", T1, T2)),
    ("6.2", "(6.2)", "E1 then E1", _pair(ONE, ONE, T1, T2)),
    ("6.4", "(6.3), (6.4)", "variance of N1", ask("count_variance", ONE, T2)),
    ("6.5", "(6.5)", "frequency of E1", ask("event_rate", ONE)),
    ("6.6", "(6.6)", "E1 then E1, stationary", _late(ONE, ONE, 0, LAG)),
    ("6.7", "(6.7)", "stationary variance", ask("count_variance", ONE, T2, stationary=True)),
    ("6.8", "(6.8), (6.9)", "rate of E2 at t", ask("failure_frequency", T2)),
    ("6.10a", "(6.10)", "rate of α at t", ask("event_rate", ALPHA, T2)),
    ("6.10b", "(6.10)", "rate of β at t", ask("event_rate", BETA, T2)),
    ("6.11a", "(6.11a)", "frequency of E2", ask("failure_frequency")),
    ("6.11b", "(6.11b)", "frequency of α", ask("event_rate", ALPHA)),
    ("6.11c", "(6.11c)", "frequency of β", ask("event_rate", BETA)),
    ("6.12", "(6.12)", "β then β", _pair(BETA, BETA, T1, T2)),
    ("6.13", "(6.13)", "β then β, stationary", _late(BETA, BETA, 0, LAG)),
    ("6.14", "(6.14)", "α then β", _pair(ALPHA, BETA, T1, T2)),
    ("6.15", "(6.15)", "α then β, stationary", _late(ALPHA, BETA, 0, LAG)),
    ("6.16", "(6.16)", "β then α", _pair(BETA, ALPHA, T1, T2)),
    ("6.17", "(6.17)", "β then α, stationary", _late(BETA, ALPHA, 0, LAG)),
    ("Cov", "Section 6", "covariance of Nα, Nβ", _covariance()),
    ("C1", "Section 6", "stationary covariance", _covariance(stationary=True)),
]
SIMULATED = "4.2", "4.3", "4.5", "4.7", "5.3", "5.4", "6.4", "6.11a", "Cov"
