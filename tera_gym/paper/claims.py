"""A statement of the paper as a number and a threshold.

The paper speaks in words. Each kind of word has one threshold here, whichever claim uses it.
"""

import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tera_gym._arrays import Floats

_RELATIONS = {"≤": operator.le, "≥": operator.ge, "<": operator.lt, ">": operator.gt}


class Threshold(NamedTuple):
    """What a measurement must be for a claim to hold."""

    relation: str
    value: float
    unit: str = "%"


SAME = Threshold("≤", 1)  # almost identical, coincides
AROUND = Threshold("≤", 2)  # said of a frequency
CLOSE = Threshold("≤", 5)  # close, negligible
CLEAR = Threshold(">", 5)  # clear, not negligible
LARGE = Threshold("≥", 10)  # significant, much larger, very large
TINY = Threshold("≤", 10)  # very short, as a share of the longest
MORE = Threshold(">", 0)  # larger, better
NONE = Threshold("≤", 0)  # never, not at all
AS_A_RULE = Threshold("≥", 95)  # said of devices, with no exception named
FALLS_WITH = Threshold("<", 0, "")  # a rank correlation
GOVERNED_BY = Threshold("≤", -0.9, "")  # likewise


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One checked statement.

    Attributes:
        claim: What the paper says, in our words.
        quantity: What was measured to check it.
        measured: Its value in `unit`, or None if it has no finite one.
        threshold: Such as "≥ 10%".
        reason: Why the claim fails, or None if it holds.
    """

    claim: str
    figure: int
    quantity: str
    measured: float | None
    unit: str
    threshold: str
    holds: bool
    reason: str | None

    @property
    def measured_text(self) -> str:
        """The measurement with its unit."""
        return _text(self.measured, self.unit)


class Check(NamedTuple):
    """A measurement before it is judged. `detail` is what to tell if the claim fails."""

    claim: str
    quantity: str
    measured: float
    threshold: Threshold
    detail: str = ""

    def judge(self, figure: int) -> Claim:
        """Compare the measurement with the threshold. NaN fails every one."""
        relation, value, unit = self.threshold
        holds = bool(_RELATIONS[relation](self.measured, value))
        measured = float(self.measured) if math.isfinite(self.measured) else None
        threshold = f"{relation} {value:g}{unit}"
        shortfall = f"The {self.quantity} is {_text(measured, unit)}, not {threshold}."
        return Claim(
            claim=self.claim,
            figure=figure,
            quantity=self.quantity,
            measured=measured,
            unit=unit,
            threshold=threshold,
            holds=holds,
            reason=None if holds else f"{shortfall} {self.detail}".strip(),
        )


def _text(value: float | None, unit: str) -> str:
    return "undefined" if value is None else f"{float(f'{round(value, 4) + 0.0:.3g}'):g}{unit}"


def lead(values: ArrayLike, over: ArrayLike) -> Floats:
    """By how many percent `values` exceed `over`. Equal values lead by 0, even two zeros."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(values, over), 0.0, 100 * (np.divide(values, over) - 1))


def difference(values: ArrayLike, expected: ArrayLike) -> float:
    """The largest difference in either direction, in percent of `expected`."""
    return float(np.abs(lead(values, expected)).max())


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's coefficient, or NaN if either side is constant up to rounding."""
    from scipy.stats import spearmanr  # takes half a second to import

    if any(np.ptp(side) <= 1e-9 * np.abs(side).max() for side in (first, second)):
        return math.nan
    return float(spearmanr(first, second).statistic)
