"""What the tests of power control share."""

import itertools

import numpy as np

import cfnc


def achieved(H, amplitudes, scheme="optimal", objective="common", **options):
    H = H * amplitudes[..., None, :]
    if scheme == "mmse":
        rates = cfnc.central_rates(H, **options)
    else:
        rates = cfnc.design(H, scheme=scheme, objective=objective, **options).source_rates
    return rates.sum(-1) if objective == "sum" else rates.min(-1)


def grid(sources, steps):
    """All amplitudes on a grid of which one is 1, as no optimum lacks that."""
    points = np.array(list(itertools.product(np.linspace(0, 1, steps), repeat=sources)))
    return points[points.max(axis=1) == 1]
