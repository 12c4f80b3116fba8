"""Reproduce the paper: its worked example, and Figures 6, 7 and 8 with the optimum added.

The paper is Wei and Chen, Compute-and-Forward Network Coding Design over Multi-Source Multi-Relay
Channels. Each figure is written with its table, which `cfnc plot` can draw again.
"""

import argparse
from functools import partial
from pathlib import Path

import cfnc
from cfnc._support.figures import save_figure
from cfnc._support.progress import note
from cfnc.cli import _claims, _worked_example

_DRAWS = 10_000
_CLOSE_CALL_DRAWS = 500_000
_SEED = 1
_SNR_DB = (0, 1, *range(2, 21, 2))
_SCHEMES = ("optimal", "proposed", "local", "round", "df")
_FIGURES = {  # sources, schemes, metric
    6: ((2, 3, 4), ("optimal", "local"), "rank_failure"),
    7: ((3,), _SCHEMES, "rate"),
    8: ((4,), _SCHEMES, "rate"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default="cfnc-paper",
        metavar="DIR",
        help="the folder for figures and tables (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    folder = args.out.expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    print(_worked_example.report(), end="\n\n", flush=True)
    studies = {
        number: cfnc.sweep(
            sources=sources,
            snr_db=_SNR_DB,
            draws=_DRAWS,
            schemes=schemes,
            seed=_SEED,
            out=folder / f"figure{number}.csv",
            workers=-1,
        )
        for number, (sources, schemes, _) in _FIGURES.items()
    }
    # The paper's 40% at 8 dB lies within the interval of its own number of draws.
    close_call = cfnc.sweep(
        sources=3, snr_db=8, draws=_CLOSE_CALL_DRAWS, schemes="local", seed=_SEED, workers=-1
    )
    tables = {number: study.table for number, study in studies.items()}
    print(
        f"The paper's simulations, with {_DRAWS:,} draws of N(0, 1) gains (95% intervals)",
        end="\n\n",
    )
    print(_claims.report(tables, close_call.table[0]), end="\n\n")
    print("Tables: ", *(folder / f"figure{number}.csv" for number in studies), flush=True)
    try:
        for number, (_, _, metric) in _FIGURES.items():
            save_figure(folder / f"figure{number}.png", partial(studies[number].plot, metric))
    except ModuleNotFoundError as error:
        note(f"No figures, since {error}")
    else:
        print("Figures:", *(folder / f"figure{number}.png" for number in studies))
    return 0
