"""One sweep at a time on a file, with the system's locks and without them."""

import errno
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from processes import python

import cfnc

STUDY = {"sources": 2, "snr_db": 10, "schemes": "df", "seed": 1}
NO_LOCKS = """
import errno, fcntl
def refuse(*_): raise OSError(errno.ENOLCK, "No locks available")
fcntl.flock = refuse
"""
posix = pytest.mark.skipif(os.name == "nt", reason="POSIX locks and signals")


@pytest.fixture(params=["", pytest.param(NO_LOCKS, marks=posix)], ids=["locks", "no locks"])
def drive(request, monkeypatch):
    """The code that gives another process the same kind of drive."""

    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    if request.param:
        monkeypatch.setattr("fcntl.flock", refuse)
    return request.param


def test_a_second_sweep_is_refused_and_the_first_goes_on(out, meddling, drive):
    script = (
        f"{drive}\nimport cfnc\ntry: cfnc.sweep(**{STUDY}, out={str(out)!r}, "
        f"channels=lambda rng, shape: rng.standard_normal(shape))\n"
        f"except OSError as error: print(error)"
    )
    printed = []

    def rivals():
        # This one comes first, since a careless look at the lock would free it for the other.
        with pytest.raises(OSError, match="another sweep is writing it"):
            cfnc.sweep(**STUDY, out=out, channels=meddling())
        printed.append(python(script))

    study = cfnc.sweep(**STUDY, out=out, channels=meddling(rivals))
    assert "another sweep is writing it" in printed[0]
    assert np.array_equal(cfnc.Study.load(out).table, study.table)
    assert list(out.parent.iterdir()) == [out]


@posix
def test_a_killed_sweep_holds_no_lock_though_its_forked_worker_lives(out, drive):
    script = f"""{drive}
import os, sys, cfnc
def model(rng, shape):
    if rng.bit_generator.seed_seq.spawn_key[-1] == 1:
        if os.fork() == 0:
            print(flush=True), sys.stdin.read(), os._exit(0)
        os.kill(os.getpid(), 9)
    return rng.standard_normal(shape)
cfnc.sweep(**{STUDY}, out={str(out)!r}, channels=model)
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        assert child.wait() == -signal.SIGKILL
        study = cfnc.sweep(**STUDY, out=out, channels=lambda rng, shape: rng.standard_normal(shape))
    assert np.array_equal(study.table, cfnc.sweep(**STUDY).table)
    assert list(out.parent.iterdir()) == [out]
