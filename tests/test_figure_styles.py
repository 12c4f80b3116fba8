"""Figures under the user's own settings of Matplotlib: LaTeX for the text, or a dark style."""

import re

import matplotlib
import matplotlib.style
import numpy as np
import pytest
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.text import Text

import cfnc

NAMES = ["R&D_2 #1 at 50%", r"$a^{b}$ ~ \c <d|e>", "β ∞ 9%"]


@pytest.fixture(scope="module")
def study():
    schemes = ["optimal", *((name, cfnc.design) for name in NAMES)]
    return cfnc.sweep(sources=2, snr_db=[0, 9], backhaul=[1, np.inf], draws=9, schemes=schemes)


@pytest.fixture(scope="module")
def pictures(study):
    """Each kind of figure, as a function of its axes."""
    model, rng = cfnc.models.CellFree(), np.random.default_rng(1)
    small, large = (model.deploy(rng, sources=count, relays=30) for count in (4, 20))
    designs = [cfnc.design(site.H, snr_db=114) for site in (small, large)]
    return [
        lambda ax: study.plot("quantile", share=0.1, against="backhaul", ax=ax),
        lambda ax: study.plot(relative_to=NAMES[0], ax=ax),
        lambda ax: study.plot(relative_to=NAMES[2], ax=ax),
        lambda ax: cfnc.plot_studies([study], "cdf", labels=["A & B"], ax=ax),
        lambda ax: cfnc.plot_design(designs[0], small, ax=ax),
        lambda ax: cfnc.plot_design(designs[1], ax=ax),
    ]


def test_latex_gets_no_sign_that_it_would_act_on(pictures):
    with matplotlib.rc_context({"text.usetex": True}):
        figures = [draw(Figure().add_subplot()).figure for draw in pictures]
        texts = {(x.get_text(), x.get_usetex()) for one in figures for x in one.findobj(Text)}
    for_latex = {text for text, is_for_latex in texts if is_for_latex}
    for text in for_latex:
        assert text.isascii()
        assert not re.search(
            r"[#$%&_{}\\^~<>|]", re.sub(r"\\[#$%&_{}]|\\text\w+{}|\$\\infty\$", "", text)
        )
    assert {r"R\&D\_2 \#1 at 50\%", r"$\infty$"} <= for_latex
    assert (NAMES[2], False) in texts


@pytest.mark.parametrize(
    "settings",
    [
        "default",
        "dark_background",
        {"axes.facecolor": "#202830"},
        {"axes.facecolor": "none", "figure.facecolor": "none", "axes.labelcolor": "white"},
    ],
)
def test_every_mark_stands_out(pictures, settings):
    ground = 1 if settings == "default" else 0
    for draw in pictures:
        with matplotlib.style.context(settings):
            ax = draw(Figure().add_subplot())
        keys = ax.get_legend().get_lines() if ax.lines else []
        marks = [[line.get_color()] for line in [*ax.lines, *keys]]
        marks += [one.get_edgecolor() for one in ax.collections if len(one.get_edgecolor())]
        contrast = [abs(to_rgba_array(colours)[:, :3] - ground).max() for colours in marks]
        assert min(contrast) >= 0.4
