"""The measures at two times, t and t + lag: the paper's (5.3), (5.4) and (6.12) to (6.17).

If the process starts afresh at t, such a measure is a product of two curves. Otherwise a repair
*straddles* t. It began v before t, is still clean then, and ends u after t, so its part is

    the integral of  U(t - dv) exp(-b v)  dG(v + u)  continuation(u),

where U counts the entries to state 1, and the continuation is the chance or the rate of what is
asked about, given u. As t grows U(t - dv) becomes a constant times dv, and the integral has a
transform in the lag. At a finite t `straddle` takes it as it stands.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relib.distributions import internal
from relib.models.arithmetic import Value
from relib.models.common_cause.solver.one_time import OneTime
from relib.models.common_cause.solver.process import RESTART, UP_STATES, Terms
from relib.models.common_cause.solver.straddle import MAX_KINKS, Continuation, Straddle
from relib.numerics import Array, Found, Transform

_RULED_OUT = 1e-8  # of the product density that independent events would have


class TwoTimes:
    """The measures, at flat arrays of times and lags. Either may be infinite."""

    def __init__(self, curves: OneTime) -> None:
        self.curves, self.process = curves, curves.process
        margin = 100 if internal.kinks(self.process.law).size <= MAX_KINKS else 5
        # The factors of a result need more accuracy than it does.
        self.fine = replace(curves, rtol=max(curves.rtol / margin, 1e-11))

    def both_up(self, t: Array, lag: Array, throughout: bool) -> Found:
        """P(up at t and at t + lag), or `throughout` the time between."""
        p, new = self.process, replace(self.fine, start=0)
        transform = p.reliability if throughout else partial(p.transform, UP_STATES)

        def up(curves: OneTime, t: Array) -> Found:
            return curves.reliability(t) if throughout else curves.value(UP_STATES, t)

        def settled(z: Value) -> Value:
            entries, clean = p.limit(0, ("enter_1",)), p.parts["clean"].fall(z)
            total = (p.limit(0, (0,)) + entries * clean) * transform(0, z)
            if not throughout:  # this difference cancels only when it is small beside the rest
                total += entries * (p.parts["whole"].remainder(z) - clean) * transform(1, z)
            return total + entries * p.parts["running_clean"].fall(z)

        values, errors = np.zeros((2, t.size))
        same, far = (lag == 0) | p.safe, (lag == np.inf) & (not p.safe)
        values[same | far], errors[same | far] = self._value(UP_STATES, t[same | far])
        if far.any():
            final = 0 if throughout else p.limit(self.curves.start, UP_STATES)
            values[far], errors[far] = final * values[far], final * errors[far]
        if (inside := ~(same | far)).any():
            t, lag = t[inside], lag[inside]
            afresh = _times(self._value((0,), t), _each(partial(up, new), lag))
            following = partial(Straddle.chances, curve=up, transform=transform, fatal=throughout)
            options = new.decaying if throughout else {"delayed": False}
            found = self._join(t, lag, afresh, settled, following, **options)
            values[inside], errors[inside] = found
        return values, errors

    def product_density(self, first: int | str, second: Terms, t: Array, lag: Array) -> Found:
        """The joint rate of one kind of transition at t, and of any of `second` a lag later."""
        if first != "overlap":
            return _times(self._value((first,), t), self._value(second, lag, RESTART[first]))
        p, at_once = self.process, self.process.after_overlap(second)

        def settled(z: Value) -> Value:
            following = at_once + p.transform(second, 1, z)
            return p.limit(0, ("enter_1",)) * p.parts["whole"].remainder(z) * following

        values, errors = np.zeros((2, t.size))
        if (same := lag == 0).any():
            # The repair must end at once, and it would do so at the same rate without the overlap.
            ends, error = self._value(("enter_0",), t[same])
            if p.instant:
                ends -= p.instant * self._value(("enter_1",), t[same])[0]
            values[same], errors[same] = _times((ends, error), (at_once, 0.0))
        if (inside := ~same & (lag < np.inf)).any():
            zero, following = (
                (values[inside], errors[inside]),
                partial(Straddle.rates, terms=second),
            )
            found = self._join(t[inside], lag[inside], zero, settled, following, delayed=False)
            values[inside], errors[inside] = found
        values, errors = _times((values, errors), (p.b, 0.0))
        # What is still blank has an infinite lag, at which the events are independent; or a narrow
        # law rules its lag out, and at the edge of that only rounding is left.
        if (blank := np.flatnonzero((np.abs(values) <= 4 * errors) & ~same)).size:
            final = p.limit(self.curves.start, second)
            independent, error = _times(self._value((first,), t[blank]), (final, 0.0))
            ruled_out, far = errors[blank] <= _RULED_OUT * independent, lag[blank] == np.inf
            values[blank[ruled_out]] = errors[blank[ruled_out]] = 0
            values[blank[far]], errors[blank[far]] = independent[far], error[far]
        return values, errors

    def _value(self, terms: Terms, t: Array, start: int | None = None) -> Found:
        curves = self.fine if start is None else replace(self.fine, start=start)
        values, errors, finite = np.zeros(t.size), np.zeros(t.size), np.isfinite(t)
        if not finite.all():
            values[~finite] = self.process.limit(curves.start, terms)
        if finite.any():
            values[finite], errors[finite] = _each(partial(curves.value, terms), t[finite])
        return values, errors

    def _join(
        self,
        t: Array,
        lag: Array,
        afresh: Found,
        settled: Transform,
        continuation: Callable[[Straddle], Continuation],
        **options: Any,
    ) -> Found:
        """Add the straddling repair to `afresh`; or where t is infinite, invert `settled`."""
        p, (values, errors), direct = self.process, afresh, np.isfinite(t)
        late = np.flatnonzero(~direct & p.steady)
        found, error = _each(partial(self.fine.invert, settled, **options), lag[late])
        # Beside a large pulse a small value is lost in the inversion, but not in the integral.
        good = ~self.curves.short(found, error)
        values[late[good]], errors[late[good]], direct[late[~good]] = found[good], error[good], True
        if direct.any() and p.b and p.instant < 1:
            straddle = Straddle(self.fine, t[direct], lag[direct])
            following = continuation(straddle)
            for i in np.flatnonzero(direct):
                part, doubt = straddle.integral(t[i], lag[i], following(lag[i]))
                values[i], errors[i] = values[i] + part, errors[i] + doubt
        return values, errors


def _each(curve: Callable[[Array], Found], t: Array) -> Found:
    """A curve at times that may repeat."""
    unique, places = np.unique(t, return_inverse=True)
    values, errors = curve(unique)
    return values[places], errors[places]


def _times(first: Found, second: Found | tuple[float, float]) -> Found:
    """A product and its error. An event that cannot happen outweighs an infinite rate."""
    (x, x_error), (y, y_error) = first, second
    with np.errstate(invalid="ignore"):
        terms = x * y, x_error * np.abs(y), y_error * np.abs(x) + x_error * y_error
    value, *errors = (np.where(np.isnan(term) & np.isinf(x + y), 0, term) for term in terms)
    return value, errors[0] + errors[1]
