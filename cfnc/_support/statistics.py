"""Confidence intervals for Monte Carlo estimates."""

from typing import Any

import numpy as np

Z_95 = 1.959963984540054  # the 97.5% point of N(0, 1)
# The same point of Student's t, from one degree of freedom on.
_T_95 = (12.706205, 4.302653, 3.182446, 2.776445, 2.570582, 2.446912, 2.364624, 2.306004, 2.262157)


def t_95(freedom: int) -> float:
    """The 97.5% point of Student's t, to five digits. It is NaN with no degree of `freedom`."""
    if freedom <= len(_T_95):
        return _T_95[freedom - 1] if freedom > 0 else np.nan
    z2 = Z_95**2
    terms = (  # Fisher's expansion about the normal point
        1,
        (z2 + 1) / 4,
        ((5 * z2 + 16) * z2 + 3) / 96,
        (((3 * z2 + 19) * z2 + 17) * z2 - 15) / 384,
        ((((79 * z2 + 776) * z2 + 1482) * z2 - 1920) * z2 - 945) / 92160,
    )
    return Z_95 * sum(term / freedom**power for power, term in enumerate(terms))


def wilson_bounds(failures: Any, trials: Any) -> tuple[Any, Any]:
    """Wilson's 95% score interval for a probability, from trials that may each fail in part.

    A trial whose outcome lies between 0 and 1 varies no more than one that is 0 or 1 with the
    same mean, so the interval is then on the safe side.
    """
    centre = failures + Z_95**2 / 2
    spread = Z_95 * np.sqrt(failures * (trials - failures) / trials + Z_95**2 / 4)
    scale = trials + Z_95**2
    # The ends are 0 and 1 in exact arithmetic, which rounding would miss.
    low = np.where(failures > 0, (centre - spread) / scale, 0.0)
    high = np.where(failures < trials, (centre + spread) / scale, 1.0)
    return low, high
