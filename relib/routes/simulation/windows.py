"""The windows of time in which events are counted to estimate their rate at an instant.

A window of width w, centred on the instant, biases a smooth rate by about w². A score that
multiplies the counts in k windows has a standard error of about 1/sqrt(n w^k). The default width
shrinks with n so that the bias falls the faster of the two.

A rate is not smooth at time 0, nor where a fixed time, or a sum of them, has just run out. A window
is narrowed to keep clear of such a place, and one that is exactly there looks forward.
"""

import math
from dataclasses import dataclass

import numpy as np

from relib import description
from relib._checks import number, show
from relib.description import Description
from relib.distributions import Law, internal
from relib.numerics.expansions import sums_of
from relib.routes.simulation.arguments import within
from relib.routes.simulation.recorder import just_after
from relib.routes.simulation.scales import first_life, laws, typical, usable

MOST_NARROWED = 0.01  # the most that a window is narrowed
# Fixed times that are very many, or that must come back to back very often, make slight jumps.
MOST_JUMPS, LONGEST_SUM = 200, 20
PLACES = 32  # in each stationary history, at which a product density is read


def _detail(law: Law) -> float:
    """The scale of the finest feature of a law's shape, or its one value if it is fixed."""
    return min(typical(law), math.sqrt(law.var()) or math.inf)


def _bending_time(system: Description, t: np.ndarray) -> np.ndarray:
    """Roughly the shortest time in which a rate can bend appreciably, near each t."""
    each = ((unit.life, first_life(unit) or unit.life) for unit in system.units)
    lives = usable(min(map(_detail, pair)) for pair in each)
    rates = [sum(1 / life for life in lives) + sum(shock.rate for shock in system.shocks)]
    rates.append(sum((unit.solo_rate or 0) + unit.standby_rate for unit in system.units))
    for crews, served in description.pools(system):
        repairs = usable(_detail(system.units[number - 1].repair) for number in served)
        rates.append(sum(1 / repair for repair in sorted(repairs)[:crews]))
    finest = 1 / (max(rates) or 1)
    # Long after the start the repairs no longer show, unless fixed lives keep them in step.
    in_step = any(len(internal.atoms(unit.life)[0]) for unit in system.units)
    return np.clip(t / 4, finest, finest if in_step else min(lives, default=math.inf))


def _jumps(system: Description) -> np.ndarray:
    """The times at which a rate may jump, from 0 to infinity."""
    steps = np.unique(np.concatenate([internal.kinks(law) for law in laws(system)]))
    return np.append(sums_of(steps, LONGEST_SUM, MOST_JUMPS), np.inf)


@dataclass(frozen=True)
class Windows:
    """Windows for a system and a number of histories, of the `given` width if there is one."""

    system: Description
    histories: int
    given: float | None = None

    def _half(self, share: float, t: np.ndarray, latest: np.ndarray) -> np.ndarray:
        lost = 1e-9 * latest  # a window narrower than this would be lost in rounding
        if self.given is None:
            return np.maximum(share * _bending_time(self.system, t), lost)
        width = number("window", self.given, positive=True, symbolic=False)
        if np.any(width < lost):
            raise ValueError(
                f"window cannot be {show(width)}: it is lost in rounding at the time "
                f"{show(latest.max())}. Give a wider one, or leave it out."
            )
        return np.full(t.shape, width / 2)

    def _clear(self, t: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A centre and a reach on either side of it, as near to these as the jumps allow."""
        jumps = _jumps(self.system) if self.given is None else np.array([0, np.inf])
        after = np.searchsorted(jumps, just_after(t), side="right")
        low, high = jumps[after - 1], jumps[after] * (1 - 1e-9)
        reach = np.clip(np.minimum(t - low, high - t), MOST_NARROWED * reach, reach)
        return np.maximum(np.minimum(t, high - reach), low + reach), reach

    def about(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The start and the end of a window for each time."""
        centre, half = self._clear(t, self._half(self.histories**-0.25, t, t))
        return centre - half, centre + half

    def pairs(self, t1: np.ndarray, t2: np.ndarray, stationary: bool) -> np.ndarray:
        """Pairs of windows that do not overlap, at each of several shifts if `stationary`.

        The axes are the shift, the four ends of the two windows, and the pair of times.
        """
        early, lag = np.minimum(t1, t2), np.abs(t2 - t1)
        places = PLACES if stationary else 1
        within("values in one call", places * lag.size)
        share = (self.histories * places) ** -0.18
        half = self._half(share, lag if stationary else np.minimum(early, lag), early + lag)
        lag, width = self._clear(lag, 2 * half)
        if stationary:
            start = width * np.arange(places)[:, None]
        else:
            centre, half = self._clear(early, half)
            width = np.minimum(width, 2 * half)
            start = np.maximum(centre - width / 2, 0)[None]
        first, second = start + lag * (t1 > t2), start + lag * (t1 <= t2)
        return np.stack([first, first + width, second, second + width], axis=1)


def describe(widths: np.ndarray) -> str:
    """Say how wide the windows were."""
    if not widths.size:
        return ""
    extremes = dict.fromkeys(f"{width:.2g}" for width in (widths.min(), widths.max()))
    return f"averaged over windows of width {' to '.join(extremes)}"
