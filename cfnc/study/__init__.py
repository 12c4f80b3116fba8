"""Monte Carlo studies of the rates, their distribution, and rank failure.

- `_sweep` and `_plan` check the arguments.
- `_draws` makes channels a block at a time, and `_fingerprint` recognises them again.
- `_values` finds each scheme's powers and rates for a piece of a block, or has `_own` call a user's
  function. `_measure` turns what is `_found` into a `_tally`: exact `_sums`, and a `_histogram`.
- `_tasks` shares out the draws among threads or an `_executor`, and `_collect` adds them up.
- `_format`, `_records` and `_sheet` are the text of the study file, and `_file` keeps it on disk.
- `_table` and `_result` present the outcome.
- A figure shows a `_view`. `_curves` sorts the rows into curves, and `_plot` draws them with their
  `_looks` and `_wording`.
"""

from cfnc.study._result import Study, plot_studies
from cfnc.study._sweep import sweep
from cfnc.study._view import View as View

__all__ = ["Study", "plot_studies", "sweep"]
