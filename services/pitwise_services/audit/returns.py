"""Measures of a cash flow: its internal rate of return, and its payback."""

import numpy as np

from pitwise_core.arrays import FloatArray

_GROWTHS = np.sinh(np.linspace(-2.5, 4.0, 4001))  # log(1 + rate), from -99.8% a year; closest around 0.
_NEGLIGIBLE = 1e-9  # Of all the cash that moves.


def internal_rate(cash: FloatArray, years: FloatArray) -> float | None:
    """The yearly rate at which the NPV of cash that falls at these times goes from gain to loss.

    None unless the first cash is an outlay and there is exactly one such rate.
    """
    years, when = np.unique(years, return_inverse=True)
    cash = np.bincount(when, cash).astype(float)
    moves = abs(cash) > _NEGLIGIBLE * abs(cash).sum()
    cash, years = cash[moves], years[moves]
    if not len(cash) or cash[0] > 0:
        return None
    growths = _GROWTHS
    for _ in range(5):  # Each narrows the interval a thousandfold.
        exponent = -np.outer(growths, years)
        gains = np.exp(exponent - exponent.max(axis=1, keepdims=True)) @ cash > 0
        falls = np.flatnonzero(gains[:-1] & ~gains[1:])
        if len(falls) != 1:
            break
        growths = np.linspace(growths[falls[0]], growths[falls[0] + 1], 1001)
    return None if growths is _GROWTHS else round(float(np.expm1(growths.mean())), 12) + 0.0


def payback_years(cash: FloatArray, lengths: FloatArray) -> float | None:
    """From the start until the cash so far is 0 or more for good, with each period's spread evenly over it.

    None if that never happens, or if nothing is earned.
    """
    so_far = cash.cumsum()
    owing = np.flatnonzero(so_far < -_NEGLIGIBLE * abs(cash).sum())
    if not (cash > 0).any() or (len(owing) and owing[-1] == len(cash) - 1):
        return None
    if not len(owing):
        return 0.0
    last = owing[-1]
    return float(lengths[: last + 1].sum() - lengths[last + 1] * so_far[last] / cash[last + 1])
