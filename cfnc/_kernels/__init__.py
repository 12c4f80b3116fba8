"""The compiled kernels. Python code takes what it needs of them from here."""

from cfnc._kernels.batch.channels import Batch, list_candidates, score, weigh
from cfnc._kernels.batch.gram import GramSearch
from cfnc._kernels.batch.output import Output
from cfnc._kernels.batch.receiver import Receiver
from cfnc._kernels.batch.solver import Designer, Selector
from cfnc._kernels.core.arithmetic import check_arithmetic
from cfnc._kernels.core.base import (
    OutOfTime,
    SlowSearchWarning,
    Stopped,
    check_time,
    deadline_at,
    deadline_in,
    now,
    this_thread,
    thread_deadline,
)
from cfnc._kernels.core.rank import UnluckyPrime, find_pivots
from cfnc._kernels.core.relay import MAX_SNR_DB, BadGains
from cfnc._kernels.core.watch import Watch, duration
from cfnc._kernels.search.lister import Scheme
from cfnc._kernels.select.selection import Objective

__all__ = [
    "MAX_SNR_DB",
    "BadGains",
    "Batch",
    "Designer",
    "GramSearch",
    "Objective",
    "OutOfTime",
    "Output",
    "Receiver",
    "Scheme",
    "Selector",
    "SlowSearchWarning",
    "Stopped",
    "UnluckyPrime",
    "Watch",
    "check_time",
    "deadline_at",
    "deadline_in",
    "duration",
    "find_pivots",
    "list_candidates",
    "now",
    "score",
    "this_thread",
    "thread_deadline",
    "weigh",
]

check_arithmetic()
