"""The plain words for a study's settings, in a figure's title, legend and axes."""

import math
from typing import Any

import numpy as np

from cfnc._support.summary import counted

# The numbers that can be the horizontal axis: the table's, the options', and the models'.
TABLE_AXES = ("snr_db", "backhaul", "sources", "relays")
AXIS_LABELS = {
    "snr_db": "SNR (dB)",
    "backhaul": "Capacity of each relay's link ({unit})",
    "sources": "Sources",
    "relays": "Relays",
    "antennas": "Antennas of a relay",
    "equations": "Equations that a relay may decode",
    "t_max": "Length of a relay's list",
    "p": "Prime",
    "spacing": "Spacing of the relays (m)",
    "side": "Side of the square (m)",
    "height": "Height of the relays (m)",
    "loss_db": "Path loss at one metre (dB)",
    "exponent": "Path loss exponent",
    "shadowing_db": "Shadowing (dB)",
    "radius": "Longest link that is kept (m)",
    "gain": "Amplitude of a neighbour",
}
_NUMBERS = {
    "snr_db": "{} dB",
    "backhaul": "links of {} bit",
    "p": "modulo {}",
    "spacing": "spacing of {} m",
    "side": "side of {} m",
    "height": "height of {} m",
    "loss_db": "loss of {} dB at one metre",
    "exponent": "path loss exponent {}",
    "shadowing_db": "shadowing of {} dB",
    "radius": "radius of {} m",
    "gain": "neighbours' amplitude {}",
}
_NOUNS = {"sources": "source", "relays": "relay", "antennas": "antenna", "equations": "equation"}
_WORDS: dict[tuple[str, Any], str] = {
    ("backhaul", math.inf): "unlimited links",
    ("p", None): "over the integers",
    ("side", None): "side that grows with the relays",
    ("radius", None): "no radius",
    ("fading", "rayleigh"): "Rayleigh fading",
    ("fading", "normal"): "real Gaussian fading",
    ("fading", None): "no fading",
    ("placement", "random"): "relays at random",
    ("placement", "grid"): "relays on a grid",
    ("ring", "gaussian"): "Gaussian integers",
    ("ring", "eisenstein"): "Eisenstein integers",
    ("objective", "common"): "common rate",
    ("objective", "fair"): "fair rates",
    ("objective", "sum"): "best sum",
    ("power_control", "full"): "full power",
    ("power_control", "fractional"): "fractional powers",
    ("power_control", "optimized"): "optimized powers",
    ("power_control", "precoded"): "optimized powers and phases",
    ("sharing", False): "relays forward whole equations",
    ("sharing", True): "relays take turns",
    ("compression", "separate"): "separate compression",
    ("compression", "wyner-ziv"): "Wyner-Ziv compression",
}


class Phrase(str):
    """The value of a setting that is in words already."""


def phrase(name: str, value: Any) -> str:
    """A setting in words. One that has none here is shown as `name = value`."""
    if isinstance(value, Phrase):
        return value
    if (name, value) in _WORDS:
        return _WORDS[name, value]
    if name in _NOUNS:
        return counted(value, _NOUNS[name])
    if name in _NUMBERS:
        return _NUMBERS[name].format(np.format_float_positional(value, 9, trim="-"))
    return f"{name} = {value}"
