"""The study file on disk: read, matched to a sweep, and replaced in one step."""

import errno
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields, replace
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, SoftFileLock, Timeout

from cfnc._arguments.checks import brief
from cfnc._support.drafts import Draft, real_path
from cfnc.study import _format
from cfnc.study._plan import EARLIER_MEANINGS, StudyPlan, is_own
from cfnc.study._tally import Tally

Result = TypeVar("Result")

_BEGINNING = 2**18  # bytes that tell a study from a foreign file, which may be huge
_PATIENCE_SECONDS = 5  # for a file that a virus scanner, a backup or a spreadsheet is holding
_RETRY_SECONDS = 0.05
_LOCK_SECONDS = 0.2  # A first attempt may only clear the claim of a sweep that was killed.
# Other programs go by these endings, and would fail on plain text.
_OTHER_FORMATS = {
    *(".7z", ".br", ".bz2", ".gz", ".gzip", ".lz4", ".lzma", ".tar", ".tgz", ".xz", ".z", ".zip"),
    *(".zst", ".zstd", ".feather", ".h5", ".hdf5", ".mat", ".npy", ".npz", ".ods", ".parquet"),
    *(".pickle", ".pkl", ".xls", ".xlsb", ".xlsm", ".xlsx", ".pdf", ".png"),
}


def read(path: str | os.PathLike[str]) -> _format.Saved:
    return _decode(_contents(path), path)


class StudyFile:
    """The `out` of one sweep. Whatever happens, the file holds one whole state of the study."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"out must be a path, not {brief(path)}")
        self.name = os.fspath(path)
        self._path = real_path(path)
        if self._path.exists() and not self._path.is_file():
            raise ValueError(f"out must name a CSV file, and {self.name!r} is not a regular file")
        data = _contents(path) if self._path.exists() else b""
        if not data and {Path(path).suffix.lower(), self._path.suffix.lower()} & _OTHER_FORMATS:
            raise ValueError(f"out is written as CSV, in plain text, so it cannot be {self.name}")
        self.saved = _decode(data, path) if data else None
        self._title = self.saved.title if self.saved else []
        self._draft = Draft(self._path)
        self._ours = [data]  # what the file may hold. A network drive's times are not reliable.

    def require_plan(self, plan: StudyPlan) -> None:
        """Refuse a file from other parameters, or with a row that now has another meaning."""
        if self.saved is None:
            return
        for field in fields(plan):
            theirs, ours = getattr(self.saved.plan, field.name), getattr(plan, field.name)
            if field.compare and theirs != ours:
                name = "(sources, relays)" if field.name == "sizes" else field.name
                raise self.refusal(f"has {name} = {_plain(theirs)}, not {_plain(ours)}")
        changed = {} if self.saved.tallies[0].has_pairs else EARLIER_MEANINGS[plan.objective]
        if scheme := next(filter(changed.get, plan.schemes), None):
            raise self.refusal(
                f"began before cfnc 0.3, when {scheme!r} had another meaning under "
                f"objective={plan.objective!r}: {changed[scheme]}. Going on would mix the two, so "
                f"start a new file. Study.load still reads this one"
            )

    def stated(self, plan: StudyPlan, tallies: Sequence[Tally]) -> StudyPlan:
        """The plan with the shortest limit that has cut a draw short, if an earlier one has."""
        if not self.saved or not (before := _cut_short(plan, self.saved.tallies)):
            return plan
        ours = plan.time_limit if _cut_short(plan, tallies) > before else None
        limits = filter(None, (self.saved.plan.time_limit, ours))
        return replace(plan, time_limit=min(limits, default=None))

    def refusal(self, cause: str) -> ValueError:
        return ValueError(f"the study in {self.name} {cause}. It was left as it is")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other sweeps out, clear the drafts of killed runs, and fail now if saving must."""
        if self.saved and self.saved.annotated:
            raise self.refusal("has cells that cfnc did not write, and going on would lose them")
        with ExitStack() as stack:
            with self._writing():
                stack.enter_context(_locked(self._path.with_name(f".{self._path.name}.lock")))
                if self._path.exists() and not os.access(self._path, os.W_OK):
                    # Replacing the file would get round its mode.
                    raise PermissionError(errno.EACCES, "it is read-only")
                if _patiently(self._found) not in self._ours:
                    raise OSError("another program changed it as the sweep began")
                self._draft.discard_abandoned()
            yield

    def try_to_save(self, plan: StudyPlan, tallies: Sequence[Tally]) -> bool:
        """Save, unless another program is holding the file."""
        with self._writing():
            try:
                self._replace(plan, tallies)
            except OSError as error:
                if not _is_held(error):
                    raise
                return False
        return True

    def save(self, plan: StudyPlan, tallies: Sequence[Tally]) -> None:
        """Save for the last time. If the file cannot be had, the study goes into one beside it."""
        with self._writing():
            try:
                _patiently(lambda: self._replace(plan, tallies))
            except OSError as error:
                if (spare := self._save_beside(plan, tallies)) is None:
                    raise
                cause = f"{error.strerror or error}. The study is in {spare} instead"
                raise type(error)(error.errno, cause) from error

    def _replace(self, plan: StudyPlan, tallies: Sequence[Tally]) -> None:
        data = self._write_draft(plan, tallies)
        # The file is checked after the slow part, so that little can come in between.
        while (found := self._found()) not in self._ours:
            self._title, self._ours = self._title_of_resaved(found, plan, tallies), [found]
            data = self._write_draft(plan, tallies)
        self._ours = [found, data, b""]  # Ctrl-C may come before or after the replacement.
        self._draft.commit()

    def _write_draft(self, plan: StudyPlan, tallies: Sequence[Tally]) -> bytes:
        data = _format.encode(self.stated(plan, tallies), tallies, self._title)
        with self._draft.writing() as stream:
            stream.write(data)
        return data

    def _title_of_resaved(
        self, found: bytes, plan: StudyPlan, tallies: Sequence[Tally]
    ) -> list[list[str]]:
        """The title of a file that changed, if it is only an earlier state of ours saved again."""
        with suppress(ValueError):
            saved = _decode(found, self.name)
            pairs = zip(saved.tallies, tallies, strict=True)
            is_ours = all(a.draws <= b.draws and a.fingerprint == b.fingerprint for a, b in pairs)
            if saved.plan == plan and is_ours and not saved.annotated:
                return saved.title
        raise OSError("another program changed it during the sweep")

    def _save_beside(self, plan: StudyPlan, tallies: Sequence[Tally]) -> Path | None:
        names = (self._path.with_stem(f"{self._path.stem}-unsaved-{k}") for k in count(1))
        spare = next(name for name in names if not os.path.lexists(name))
        with suppress(OSError):
            self._write_draft(plan, tallies)
            self._draft.commit(spare)
            return spare
        return None

    def _found(self) -> bytes:
        try:
            return self._path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return b""

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            failure = type(error)(f"cannot write {self.name}: {error.strerror or error}")
            failure.errno = error.errno
            raise failure from error
        finally:
            self._draft.discard()


def _cut_short(plan: StudyPlan, tallies: Sequence[Tally]) -> int:
    """The searches that the study's limits have ended. A function has only a limit of its own."""
    is_built_in = [not is_own(scheme) for scheme in plan.schemes]
    return sum(int(tally.unproved[..., is_built_in].sum()) for tally in tallies)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold the lock that the file at `path` stands for, and remove that file afterwards."""
    path.parent.stat()  # A lock would make a folder that is missing.
    try:
        try:
            lock = FileLock(path).acquire(_LOCK_SECONDS)
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            # A shared drive may have no locks. The claim is then a file that names its process.
            path.unlink(missing_ok=True)
            lock = SoftFileLock(path := path.with_suffix(".claim")).acquire(_LOCK_SECONDS)
    except Timeout:
        raise BlockingIOError(
            errno.EAGAIN, f"another sweep is writing it. If none is running, remove {path}"
        ) from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):  # Windows removes no open file, and the lock then does.
                path.unlink()


def _contents(path: str | os.PathLike[str]) -> bytes:
    """All of a study file, or the beginning of any other."""

    def attempt() -> bytes:
        with open(name, "rb") as stream:
            data = stream.read(_BEGINNING)
            return data + stream.read() if _format.versions_in(data) else data

    name = Path(path).expanduser()
    return _patiently(attempt) if os.access(name, os.R_OK) else attempt()


def _decode(data: bytes, path: str | os.PathLike[str]) -> _format.Saved:
    if not _format.versions_in(data):
        raise ValueError(f"{path} is not a study that cfnc saved, as plain CSV")
    try:
        return _format.decode(data)
    except ValueError as error:
        raise ValueError(f"cannot read the study {path}: {error}") from None


def _patiently(action: Callable[[], Result]) -> Result:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return action()
        except OSError as error:
            if not _is_held(error) or time.monotonic() > deadline:
                raise
        time.sleep(_RETRY_SECONDS)


def _is_held(error: OSError) -> bool:
    passing = (errno.EBUSY, errno.ETXTBSY, errno.EAGAIN, errno.ESTALE)
    return isinstance(error, PermissionError) or error.errno in passing


def _plain(value: Any) -> Any:
    if not isinstance(value, tuple):
        return value
    return [tuple(item) if isinstance(item, tuple) else item for item in value]
