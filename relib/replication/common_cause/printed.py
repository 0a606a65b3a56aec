"""The formulas of Pijnenburg, Ravichandran and Regterschot, just as they are printed.

Nothing here is shared with `CommonCauseParallel`. The formulas in time are taken literally: each
integral by the trapezoidal rule on a grid, each series term by term.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import integrate

from relib.distributions import Law
from relib.numerics import Array
from relib.replication.common_cause.routes import LAM, LAM12, T1, T2, S

A, B = 2 * LAM + LAM12, LAM + LAM12


def survival(t1: float, t2: float) -> float:
    """(1.1): the chance that unit 1 outlives t1 and unit 2 outlives t2."""
    return np.exp(-LAM * t1 - LAM * t2 - LAM12 * max(t1, t2))


def closed_forms(law: Law) -> dict[str, float]:
    """The results that need only the mean repair time and values of the law's transform."""
    mu, k, g, k_s = law.mean(), law.transform(B), law.transform(S), law.transform(B + S)
    below = mu * A + k * (1 + LAM12 * mu)
    alpha = 1 / (B + S) + k_s * (1 / (A + S) - 1 / (B + S))
    return {
        "3.4": alpha / (1 - g - k_s * ((2 * LAM + LAM12 * g) / (A + S) - 1)),
        "3.5": 1 / (mu + k / A * (1 + LAM12 * mu)),
        "3.7": alpha / (1 - 2 * LAM * k_s / (A + S)),
        "4.4": (A + S - LAM * k_s) / ((A + S - 2 * LAM * k_s) * (B + S)),
        "4.5": (A - LAM * k) / ((A - 2 * LAM * k) * B),
        "4.6": (A + S - LAM * k_s) / (((A + S + LAM12 * k_s) * (1 - g) + S * k_s) * (B + S)),
        "4.7": (A - LAM * k) / (B * below),
        "4.10a": k / below,
        "4.10b": A * (1 - k) / (B * below),
        "4.10c": (mu * B * A - A * (1 - k) + LAM12 * mu * B * k) / (B * below),
        "6.5": A / below,
        "6.11a": (A - 2 * LAM * k) / below,
        "6.11b": LAM12 * k / below,
        "6.11c": A * (1 - k) / below,
    }


def generator(alpha: Array, t: Array) -> Array:
    """Q* of section 7, for the phase-type law (alpha, T)."""
    row, exits, eye = alpha[None], -t.sum(axis=1, keepdims=True), np.eye(alpha.size)
    return np.block(
        [
            [np.array([[-A]]), 2 * LAM * row, LAM12 * row],
            [exits, t - B * eye, B * eye],
            [0 * exits, exits @ row, t],
        ]
    )


@cache
def values(law: Law) -> dict[str, float]:
    """Every result, for a law with a smooth density. A grid's are extrapolated to a step of 0."""
    grids = [_Grid(law, 2.0**-level).results() for level in range(3, 7)]
    table = np.array([list(grid.values()) for grid in grids])
    for power in (2, 4, 6):
        table = table[1:] + np.diff(table, axis=0) / (2**power - 1)
    return closed_forms(law) | dict(zip(grids[0], table[0], strict=True))


class _Grid:
    """The paper's functions at the times 0, h, 2 h, ..., T2."""

    def __init__(self, law: Law, h: float) -> None:
        self.law, self.h = law, h
        self.i1, self.i2 = round(T1 / h), round(T2 / h)
        t = self.t = h * np.arange(self.i2 + 1)
        self.g, self.g_bar = law.pdf(t), law.sf(t)
        self.f0_bar, self.f1_bar = np.exp(-A * t), np.exp(-B * t)
        self.f1, self.clean = B * self.f1_bar, self.g * self.f1_bar
        self.f01, self.f02 = 2 * LAM * self.f0_bar, LAM12 * self.f0_bar  # (3.1), (3.2)
        self.f11_up = self.conv(self.clean, self.f01)  # (3.6)
        self.a_alpha = self.conv(self.clean, self.f02)
        f11 = self.g * (1 - self.f1_bar) + self.f11_up + self.conv(self.a_alpha, self.g)  # (3.3)
        self.h1 = self.series(f11)  # (6.1)
        alpha = self.g_bar * self.f1_bar + self.conv(self.clean, self.f0_bar)  # (4.1)
        self.r1 = alpha + self.conv(self.series(self.f11_up), alpha)  # (4.2)
        self.a1 = self.renewed(alpha)  # (4.3)
        self.g_a1 = self.conv(self.g, self.a1)
        self.a0 = self.f0_bar + self.conv(self.f01 + self.conv(self.f02, self.g), self.a1)  # (5.2)

    def integral(self, values: Array) -> Any:
        return self.h * (values.sum(axis=0) - (values[0] + values[-1]) / 2)

    def conv(self, x: Array, y: Array) -> Array:
        y = y[: x.size]
        return self.h * (np.convolve(x, y)[: x.size] - (x[0] * y + y[0] * x) / 2)

    def series(self, f: Array) -> Array:
        total, term = f, f
        while term.max() > 1e-17:
            term = self.conv(term, f)
            total = total + term
        return total

    def renewed(self, f: Array) -> Array:
        return f + self.conv(self.h1, f)

    def late(self, x: Array, y: Array, first: int, last: int) -> float:
        """The integral of x(u) y(last - u) from u = first to last, in steps."""
        return self.integral(x[first : last + 1] * y[: last - first + 1][::-1])

    def phi(self, i: int, j: int) -> float:
        """Under (5.3), with t and t + tau in steps."""
        first = self.g_bar[j] * self.f1_bar[j] + self.late(self.clean, self.f0_bar, 0, j)
        return first + self.late(self.f11_up, self.r1, i, j)

    def psi(self, i: int, j: int) -> float:
        """Under (5.4), with t1 and t2 in steps."""
        total = self.g_bar[j] * self.f1_bar[j] + self.late(self.clean, self.a0, i, j)
        spoiled = [self.late(self.g, self.a1, u, j) for u in range(i, j + 1)]
        total += self.integral(self.f1[i : j + 1] * spoiled)
        idle = [
            self.f0_bar[j - u]
            + self.late(self.f01, self.a1, i - u, j - u)
            + self.late(self.f02, self.g_a1, i - u, j - u)
            for u in range(i + 1)
        ]
        return total + self.integral(self.clean[: i + 1] * idle)

    def two_times(self, first_cycle: Callable[[int, int], float]) -> float:
        """(5.3) or (5.4)."""
        shifted = np.array([first_cycle(self.i1 - u, self.i2 - u) for u in range(self.i1 + 1)])
        return shifted[0] + self.integral(self.h1[: self.i1 + 1] * shifted)

    def after_beta(self, h: Array, i: int) -> Array:
        """(6.12) or (6.16), with t1 in steps, at each lag up to T2 - t1."""
        ahead = np.lib.stride_tricks.sliding_window_view(self.g, self.i2 - i + 1)  # g(v + u)
        ages = self.h1[i::-1] * self.f1[: i + 1]
        return self.conv(self.f1[i] * ahead[i] + self.integral(ages[:, None] * ahead), h)

    def results(self) -> dict[str, float]:
        i, j, lag = self.i1, self.i2, self.i2 - self.i1
        rates = closed_forms(self.law)
        entries, alphas, betas = rates["6.5"], rates["6.11b"], rates["6.11c"]
        h1, h_alpha = self.h1, self.renewed(self.a_alpha)
        h_beta = self.renewed(self.g_bar * self.f1)
        g_beta, count, ones = self.conv(self.g, h_beta), self.integral(h1), np.ones(j + 1)
        left = integrate.quad_vec(lambda v: B * np.exp(-B * v) * self.law.pdf(self.t + v), 0, 60)[0]
        beta_alpha = entries * self.conv(left, h_alpha)
        later = np.array([self.integral(self.after_beta(h_alpha, u)) for u in range(j + 1)])
        mixed = self.integral(later) + self.integral(self.conv(h_alpha, g_beta))
        gamma_2 = self.g_bar * (1 - self.f1_bar) + self.conv(self.a_alpha, self.g_bar)
        return {
            "4.2": self.r1[j],
            "4.3": self.a1[j],
            "4.9a": self.renewed(self.conv(self.clean, self.f0_bar))[j],
            "4.9b": self.renewed(self.g_bar * self.f1_bar)[j],
            "4.9c": self.renewed(gamma_2)[j],
            "5.1": (self.f0_bar + self.conv(self.f01, self.r1))[j],
            "5.2": self.a0[j],
            "5.3": self.two_times(self.phi),
            "5.4": self.two_times(self.psi),
            "6.1": h1[j],
            "6.2": h1[i] * h1[lag],
            "6.4": 2 * self.integral(self.conv(h1, h1)) + count - count**2,
            "6.6": entries * h1[lag],
            "6.7": entries * (T2 * (1 - entries * T2) + 2 * self.integral(self.conv(ones, h1))),
            "6.8": self.renewed(self.a_alpha + self.g_bar * self.f1)[j],
            "6.10a": h_alpha[j],
            "6.10b": h_beta[j],
            "6.12": self.after_beta(h_beta, i)[lag],
            "6.13": entries * self.conv(left, h_beta)[lag],
            "6.14": h_alpha[i] * g_beta[lag],
            "6.15": alphas * g_beta[lag],
            "6.16": self.after_beta(h_alpha, i)[lag],
            "6.17": beta_alpha[lag],
            "Cov": mixed - self.integral(h_alpha) * self.integral(h_beta),
            "C1": self.integral(self.conv(ones, alphas * g_beta + beta_alpha))
            - alphas * betas * T2**2,
        }
