"""Exact and fast design of compute-and-forward network codes."""

from importlib import import_module
from typing import TYPE_CHECKING

try:
    from cfnc._kernels import SlowSearchWarning
    from cfnc.evaluation import evaluate
    from cfnc.network import design, system_rate
    from cfnc.rates import computation_rate, gram_matrix, mmse_coefficient
    from cfnc.receivers import central_rates, integer_forcing
    from cfnc.results import (
        Candidates,
        Deployment,
        Design,
        IntegerForcing,
        Schedule,
        Selection,
        ShortVectors,
    )
    from cfnc.scheduling import schedule
    from cfnc.search import candidates, short_vectors
    from cfnc.selection import select
except ImportError as error:
    if not (error.name or "").startswith("cfnc"):
        raise
    raise ImportError(
        f"cfnc's kernels are not built in {__path__[0]}. Run `pip install -e .` in the checkout, "
        "or start Python in another folder to use an installed cfnc."
    ) from error

if TYPE_CHECKING:
    from cfnc import link as link
    from cfnc import models as models
    from cfnc import reference as reference
    from cfnc.files import load_channels
    from cfnc.link import LinkResult, simulate_link
    from cfnc.plots import plot_design
    from cfnc.power import power_control
    from cfnc.study import Study, plot_studies, sweep

__version__ = "0.3.0"
__all__ = [
    "Candidates",
    "Deployment",
    "Design",
    "IntegerForcing",
    "LinkResult",
    "Schedule",
    "Selection",
    "ShortVectors",
    "SlowSearchWarning",
    "Study",
    "candidates",
    "central_rates",
    "computation_rate",
    "design",
    "evaluate",
    "gram_matrix",
    "integer_forcing",
    "load_channels",
    "mmse_coefficient",
    "plot_design",
    "plot_studies",
    "power_control",
    "schedule",
    "select",
    "short_vectors",
    "simulate_link",
    "sweep",
    "system_rate",
]

# Loaded on first use, which keeps `import cfnc` as light as `import numpy`.
_ON_USE = {
    "LinkResult": "link",
    "Study": "study",
    "load_channels": "files",
    "plot_design": "plots",
    "plot_studies": "study",
    "power_control": "power",
    "simulate_link": "link",
    "sweep": "study",
}
_MODULES = ("files", "link", "models", "reference", "study")


def __getattr__(name: str) -> object:
    if name in _ON_USE:
        return getattr(import_module(f"cfnc.{_ON_USE[name]}"), name)
    if name in _MODULES:
        return import_module(f"cfnc.{name}")
    raise AttributeError(f"module 'cfnc' has no attribute {name!r}")


def __dir__() -> list[str]:
    dunders = (name for name in globals() if name.startswith("__"))
    return sorted({*__all__, *_MODULES, *dunders})
