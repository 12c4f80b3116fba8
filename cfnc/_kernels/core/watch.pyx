"""Warns, once a call, where the call is expected to take long."""

cimport cython

from cfnc._kernels.core.base cimport channels_entered, clock, forget_channels

import sys
import warnings

from cfnc._kernels.core.base import SlowSearchWarning, this_thread

cdef double patience = 60  # seconds that a call may be expected to take without a warning
cdef double EVIDENCE = 1 / 30.0  # of the patience, spent before any estimate


def set_patience(double seconds):
    """Let later calls warn from another duration on. Returns the duration until now."""
    global patience
    before, patience = patience, seconds
    return before


@cython.final
cdef class Watch:
    """The context of one call, which works on so many `channels` on `workers` threads.

    The `advice` ends the warning, and names something quicker. It is a text, or a function that
    gives one. Inside another call, the outer call's warning is the only one. There is none if any
    of the calls has a `time_limit`.

    A watch of no channels makes no estimate of its own. Its `subject` may name the channel of the
    call within it, by its number in that call's batch.
    """

    cdef double _channels, _lattices, _workers
    cdef object _advice, _subject, _listener
    cdef Watch _outer
    cdef object _frame  # that entered the context, since a worker's stack does not lead to the user
    cdef bint _silent
    cdef double _started
    cdef Py_ssize_t _channel, _channels_begun  # the last that any thread was seen at, and how many
    cdef double _begun  # lattices whose search has begun, as far as the searches have said
    cdef double _spent  # seconds in long searches, summed over the threads

    def __init__(
        self, double channels, advice, int workers=1, double relays=1, time_limit=None,
        subject=None,
    ):
        self._channels, self._lattices = channels, channels * relays
        self._advice, self._workers = advice, workers
        self._silent, self._subject = time_limit is not None, subject

    def __enter__(self):
        self._outer = getattr(this_thread, "watch", None)
        this_thread.watch, self._frame, self._started = self, sys._getframe(), clock()
        if self._channels > 1 and self._outer is None:
            self._listener = getattr(this_thread, "listener", None)
        forget_channels()
        return self

    def __exit__(self, kind, error, traceback):
        this_thread.watch, self._frame = self._outer, None
        forget_channels()

    @property
    def patience(self):
        """The seconds from which a call is slow."""
        return patience

    def begin(self, Py_ssize_t channel, Py_ssize_t count=1):
        """A loop in Python begins so many channels, from this one on. Kernels need not call it."""
        self._channel = channel
        self._channels_begun += count

    def look(self):
        """Warn if this call or one around it is long, by the share of its channels that is done.

        The listener of the outermost call hears of that share, from whichever thread looks.
        """
        cdef Watch watch = self
        cdef double elapsed, expected
        self._hear()
        while watch is not None:
            if watch._listener is not None:
                done = min(max(watch._channels_begun - watch._workers, 0), watch._channels)
                watch._listener("channels", int(done), int(watch._channels))
            elapsed = clock() - watch._started
            expected = elapsed * max(watch._channels / max(watch._channels_begun, 1), 1)
            if watch._channels and elapsed > EVIDENCE * patience and expected > patience:
                if watch._channels_begun < watch._channels and watch._channels > 1:
                    return watch._warn_of(f"may take {duration(expected)}")
                return watch._warn_of(f"has run for {duration(elapsed)}, and goes on")
            watch = watch._outer

    def note(self, double begun, double spent, double left):
        """A long search has `spent` more seconds, and expects to need `left` more.

        Since its last note, it has `begun` so many lattices. Those that no thread has begun yet
        are expected to cost as much as the others on average.
        """
        self._begun += begun
        self._spent += spent
        if self._spent < EVIDENCE * patience:
            return
        cdef double threads = max(min(self._workers, self._lattices), 1)
        cdef double scale = max(self._lattices / self._begun, 1) if self._begun else 1
        # Every thread is taken to have as much left as this one.
        cdef double expected = (self._spent / threads + left) * scale
        if expected > patience:
            self._hear()
            self._warn_of(f"may take {duration(expected)}")

    def warn(self, str message):
        """Give a `SlowSearchWarning`, unless the call has given one."""
        if self._silent:
            return
        if self._outer is not None:
            if self._outer._subject is not None:
                message = f"{self._outer._subject(self._channel)}: {message}"
            return self._outer.warn(message)
        self._silent = True
        try:
            _warn_at_caller(message, self._frame or sys._getframe())
        except SlowSearchWarning:  # It is set to be an error, which must end every thread.
            self._silent = False
            raise

    cdef _warn_of(self, str length):
        advice = self._advice() if callable(self._advice) else self._advice
        self.warn(f"this call {length}. {advice}".rstrip())

    cdef _hear(self):
        """Take in what this thread's kernel has done."""
        cdef Py_ssize_t last, count = channels_entered(&last)
        self._channels_begun += count
        if last >= 0:
            self._channel = last


def duration(double seconds):
    """In words."""
    if not seconds < 100 * 365 * 86400.0:
        return "more than a century"
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"about {seconds / length:.0f} {unit}"
    return f"about {seconds:.0f} seconds"


cdef _warn_at_caller(str message, frame):
    """Warn at the innermost line outside the package, from this frame on."""
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("cfnc."):
        frame = frame.f_back
    warnings.warn_explicit(
        message,
        SlowSearchWarning,
        frame.f_code.co_filename,
        frame.f_lineno,
        frame.f_globals.get("__name__", "<string>"),
        frame.f_globals.setdefault("__warningregistry__", {}),
    )
