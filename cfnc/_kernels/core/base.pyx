"""What every kernel needs: memory that frees itself, and a way to be interrupted.

Each thread has one *deadline*, a moment on `clock`. Once it has passed, `tick` raises `OutOfTime`.
A workspace that an exception has passed through is in no known state, and is not used again.
"""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free, realloc

import threading

cdef extern from * nogil:
    """
    #include <math.h>
    #ifdef _MSC_VER
    #define __thread __declspec(thread)
    #endif
    static __thread double cfnc_deadline = INFINITY;
    static __thread Py_ssize_t cfnc_unpolled, cfnc_channel = -1, cfnc_entered;
    """
    # Each thread has its own.
    double deadline "cfnc_deadline"
    Py_ssize_t unpolled "cfnc_unpolled"  # work since the last `poll`
    Py_ssize_t channel "cfnc_channel"  # the last that was entered
    Py_ssize_t entered "cfnc_entered"  # channels, since `channels_entered` was last called

cdef enum:  # units of work
    WORK_BETWEEN_POLLS = 2000000  # which need the GIL, and may wait 5 ms for it
    WORK_AT_ONCE = 20000
    WORK_OF_A_CHECK = 10000  # stands for what Python does between two calls of `check_time`

work_at_once = WORK_AT_ONCE
cdef double counted = -1  # seconds of all threads' work, while that stands in for the clock

# A worker thread keeps a threading.Event here as `stop`. Only the main thread sees signals.
# Any thread may keep a callable as `listener`, to hear of progress. During a call of the package,
# its threads keep the call's `Watch` as `watch`.
this_thread = threading.local()


class Stopped(Exception):
    """The thread's `stop` was set while a kernel ran."""


class OutOfTime(Exception):
    """The thread's deadline has passed. No user sees this: a call returns its best result."""


class SlowSearchWarning(UserWarning):
    """A call is expected to take more than about a minute. It goes on.

    A call gives this warning once at most, and never under a `time_limit`.

    Examples
    --------
    To stop such a call instead, make the warning an error.

    >>> import warnings
    >>> import numpy as np
    >>> import cfnc
    >>> H = np.random.default_rng(0).standard_normal((100, 100))
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", cfnc.SlowSearchWarning)
    ...     cfnc.integer_forcing(H, snr_db=20)  # doctest: +SKIP
    Traceback (most recent call last):
    cfnc.SlowSearchWarning: this call may take more than a century. ...
    """

    __module__ = "cfnc"


cdef double clock() noexcept nogil:
    """In seconds."""
    return monotonic() if counted < 0 else counted


cdef double set_deadline(double moment) noexcept nogil:
    """Returns the thread's deadline until now. Infinity is none."""
    global deadline
    moment, deadline = deadline, moment
    return moment


def now():
    """The clock of all deadlines, in seconds."""
    return clock()


def thread_deadline():
    return deadline


cdef class deadline_at:
    """A context that gives this thread another deadline, earlier or later."""

    cdef double _other  # the deadline that is not in force

    def __cinit__(self, double moment):
        self._other = moment

    def __enter__(self):
        self._other = set_deadline(self._other)

    def __exit__(self, kind, error, traceback):
        self._other = set_deadline(self._other)


def deadline_in(seconds):
    """Bring this thread's deadline forward to so many seconds from now. None leaves it."""
    return deadline_at(deadline if seconds is None else min(deadline, clock() + seconds))


def check_time():
    """`tick` for a loop in Python."""
    spend(WORK_OF_A_CHECK)
    poll()


cdef class counting_work:
    """A context for tests: the clock goes by the work that is done, and every `tick` reads it."""

    def __enter__(self):
        global counted, work_at_once
        counted, work_at_once = 1, 0

    def __exit__(self, kind, error, traceback):
        global counted, work_at_once
        counted, work_at_once = -1, WORK_AT_ONCE


cdef int spend(int64_t work) except -1 nogil:
    global counted, unpolled
    if counted >= 0:
        with gil:
            counted += 1e-8 * work
    if deadline < INFINITY and clock() >= deadline:
        with gil:
            raise OutOfTime
    unpolled += work
    return poll() if unpolled > WORK_BETWEEN_POLLS else 0


cdef void enter_channel(Py_ssize_t i) noexcept nogil:
    """Note that the thread works on channel i of its batch, for the call's `Watch`."""
    global channel, entered
    entered += i != channel
    channel = i


cdef void forget_channels() noexcept nogil:
    global channel, entered
    channel, entered = -1, 0


cdef Py_ssize_t channels_entered(Py_ssize_t* last) noexcept nogil:
    """How many the thread has begun since the last call, and which was the last of all."""
    global entered
    cdef Py_ssize_t count = entered
    last[0], entered = channel, 0
    return count


cdef int poll() except -1 nogil:
    """Look for Ctrl-C, and let the call's `Watch` look at the clock."""
    global unpolled
    unpolled = 0
    with gil:
        PyErr_CheckSignals()
        stop = getattr(this_thread, "stop", None)
        if stop is not None and stop.is_set():
            raise Stopped
        watch = getattr(this_thread, "watch", None)
        if watch is not None:
            watch.look()
    return 0


cdef int broken(const char* invariant) except -1 nogil:
    with gil:
        raise RuntimeError(f"a fault in cfnc, which you should report: {invariant.decode()}")


cdef int tell(const char* stage, int done, int total) except -1 nogil:
    with gil:
        listener = getattr(this_thread, "listener", None)
        if listener is not None:
            listener(stage.decode(), done, total)
    return 0


cdef void* address(array) except? NULL:
    """The data of a C-contiguous array, which the caller must keep alive.

    A typed memoryview would take longer to set up than a small network takes to design.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef void* resize(void* block, Py_ssize_t count, size_t item) except NULL nogil:
    cdef void* moved = realloc(block, count * item)
    if moved == NULL:
        with gil:
            raise MemoryError(f"cannot allocate {count * item} bytes")
    return moved


cdef class Workspace:
    """The scratch memory of one kernel on one thread, reused from channel to channel."""

    cdef void* take(self, Py_ssize_t count, size_t item) except NULL:
        """Zeroed memory that lives as long as the workspace."""
        assert self._taken < <int>(sizeof(self._blocks) // sizeof(void*))
        cdef void* block = calloc(max(count, 1), item)
        if block == NULL:
            raise MemoryError(f"cannot allocate {count * item} bytes")
        self._blocks[self._taken] = block
        self._taken += 1
        return block

    cdef int own(self, void* pointer) except -1:
        """Take the address of a member that `grow` fills, and free its memory in the end."""
        assert self._owned < <int>(sizeof(self._growing) // sizeof(void*))
        self._growing[self._owned] = <void**>pointer
        self._owned += 1
        return 0

    def __dealloc__(self):
        cdef int i
        for i in range(self._taken):
            free(self._blocks[i])
        for i in range(self._owned):
            free(self._growing[i][0])
