"""Read a store's files from a folder, a zip or a URL, and write them to a folder atomically."""

import contextlib
import io
import os
import re
import time
import uuid
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from sekdata.errors import InputError, StoreError

LEDGER = "ledger"
MANIFEST = f"{LEDGER}/manifest.json"
MAX_BYTES = 4 * 2**30  # of a zip, unpacked
MAX_MEMBERS = 500_000
_LOCK_SECONDS = 600

Location = str | os.PathLike[str]


class Source(ABC):
    """Where a store's files are. `str()` gives the place as the user named it."""

    def __init__(self, location: str) -> None:
        self.location = location

    def __str__(self) -> str:
        return self.location

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """A file's content, or None if it is absent."""

    @abstractmethod
    def ledger_files(self) -> list[str]:
        """The names of the files in the ledger's folder, as far as they can be listed."""


class Folder(Source):
    """A store on a local or mounted disk: the only kind that can be written."""

    def __init__(self, location: str) -> None:
        super().__init__(location)
        self.path = Path(location).expanduser().absolute()

    def read(self, name: str) -> bytes | None:
        try:
            return _patiently((self.path / name).read_bytes)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        except OSError as error:
            raise StoreError(
                f"Cannot read {self.path / name}: {error.strerror}. Check its permissions."
            ) from None

    def ledger_files(self) -> list[str]:
        try:
            return os.listdir(self.path / LEDGER)
        except OSError:
            return []

    def write(self, files: Iterable[tuple[str, bytes]], durable: bool = False) -> None:
        """Write all the files aside, then rename them into place in order.

        If the disk fills up, none is replaced. `durable` files also survive a power cut.
        """
        moves, stem = [], self.path / LEDGER / f".tmp-{uuid.uuid4().hex}"
        with self._writing():
            try:
                for number, (name, data) in enumerate(files):
                    moves.append((f"{stem}-{number}", self.path / name))
                    with open(moves[-1][0], "wb") as file:
                        file.write(data)
                        if durable:
                            file.flush()
                            os.fsync(file.fileno())
                for parent in {target.parent for _, target in moves}:
                    parent.mkdir(parents=True, exist_ok=True)
                for aside, target in moves:
                    _patiently(os.replace, aside, target)
            except BaseException:
                for aside, _ in moves:
                    with contextlib.suppress(OSError):
                        os.unlink(aside)
                raise

    def remove_leftovers(self) -> None:
        """Delete files that a killed writer put aside over an hour ago."""
        for name in self.ledger_files():
            if name.startswith(".tmp-"):
                with contextlib.suppress(OSError):
                    path = self.path / LEDGER / name
                    if time.time() - path.stat().st_mtime > 3600:
                        path.unlink()

    @contextlib.contextmanager
    def lock(self) -> Iterator[None]:
        """Keep other writers out. The system frees the lock if this process dies."""
        import filelock

        lock = filelock.FileLock(self.path / LEDGER / ".lock", timeout=_LOCK_SECONDS)
        with self._writing():
            (self.path / LEDGER).mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except filelock.Timeout:
                raise StoreError(
                    f"Another process has held {lock.lock_file} for {_LOCK_SECONDS} s. "
                    "Let it finish or end it, then run this again."
                ) from None
        try:
            yield
        finally:
            lock.release()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StoreError(
                f"Cannot write to {self}: {error.strerror or error}. What was recorded is safe. "
                "Free some space or choose a writable folder, then run this again."
            ) from error


class Archive(Source):
    """A zipped store, read in place. Its files may sit inside one top folder."""

    def __init__(self, location: str, file: IO[bytes]) -> None:
        super().__init__(location)
        try:
            self._zip = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
            raise StoreError(
                f"{self} is not a store: it is neither a folder nor a whole zip. "
                "Check the path; if it is a packed store, copy it again."
            ) from None
        members = self._zip.infolist()
        size = sum(member.file_size for member in members)
        if size > MAX_BYTES or len(members) > MAX_MEMBERS:
            raise StoreError(
                f"{self} unpacks to {size / 2**30:.1f} GiB in {len(members):,} files; the limits "
                f"are {MAX_BYTES / 2**30:g} GiB and {MAX_MEMBERS:,}. If you trust it, unzip it "
                "yourself and open the folder."
            )
        for member in members:
            link = member.external_attr >> 28 == 0xA
            if link or re.search(r"^([/\\]|[A-Za-z]:)|(^|[/\\])\.\.([/\\]|$)", member.filename):
                raise StoreError(
                    f"{self} holds {member.filename!r}, a path or link that leaves its folder. "
                    "Ask the sender to make it again with `sekdata pack`."
                )
        names = self._zip.namelist()
        tops = {name.removesuffix(MANIFEST) for name in names if name.endswith(MANIFEST)}
        if len(tops) > 1:
            raise StoreError(f"{self} holds {len(tops)} stores. Unzip it and open one of them.")
        self._top = tops.pop() if tops else ""

    def read(self, name: str) -> bytes | None:
        try:
            return self._zip.read(self._top + name)
        except KeyError:
            return None
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
            return b""  # which no checksum matches

    def ledger_files(self) -> list[str]:
        folder = f"{self._top}{LEDGER}/"
        return [name[len(folder) :] for name in self._zip.namelist() if name.startswith(folder)]


class Remote(Source):
    """A store behind an fsspec URL."""

    def __init__(self, location: str, options: dict[str, Any] | None) -> None:
        import fsspec

        super().__init__(location)
        with self._reaching():
            self._fs, path = fsspec.core.url_to_fs(location, **(options or {}))
        self._root = path.rstrip("/")

    def read(self, name: str) -> bytes | None:
        with self._reaching():
            try:
                return self._fs.cat_file(f"{self._root}/{name}")
            except FileNotFoundError:
                return None

    def download(self) -> bytes:
        """The file at the URL itself."""
        with self._reaching(), self._fs.open(self._root, block_size=0) as file:
            pieces, size = [], 0
            while size <= MAX_BYTES and (piece := file.read(2**24)):
                pieces.append(piece)
                size += len(piece)
        if size > MAX_BYTES:
            raise StoreError(f"{self} is over {MAX_BYTES / 2**30:g} GiB. Download and unzip it.")
        return b"".join(pieces)

    def ledger_files(self) -> list[str]:
        # Many servers do not list folders; the manifest then names the records.
        with contextlib.suppress(Exception):
            self._fs.invalidate_cache()
            paths = self._fs.ls(f"{self._root}/{LEDGER}/", detail=False)
            return [path.rpartition("/")[2] for path in paths]
        return []

    @contextlib.contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Each protocol's library has exceptions of its own.
            raise StoreError(
                f"Cannot read {self}: {type(error).__name__}: {error}. Check the address and "
                "`storage_options`; HTTP and S3 need the `remote` extra."
            ) from error


def as_text(location: Location) -> str:
    """A path or URL as a string."""
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(f"{location!r:.80} is not a path. Give one, such as 'stores/busme.zarr'.")
    return os.fspath(location)


def is_url(location: str) -> bool:
    return re.match(r"[A-Za-z][\w+.:-]+://", location) is not None


def find(location: Location, options: dict[str, Any] | None = None) -> Source:
    """The source at a path or URL."""
    text = as_text(location)
    if is_url(text):
        remote = Remote(text, options)
        packed = text.partition("?")[0].lower().endswith(".zip")
        return Archive(text, io.BytesIO(remote.download())) if packed else remote
    folder = Folder(text)
    if folder.path.is_file():
        if folder.path.stat().st_size > MAX_BYTES:
            raise StoreError(f"{text} is over {MAX_BYTES / 2**30:g} GiB. Unzip it yourself.")
        return Archive(text, io.BytesIO(folder.read("") or b""))
    if not folder.path.exists():
        raise StoreError(f"There is no store at {text}. Check the path, or run a sweep into it.")
    return folder


def output_path(store: Location, out: Location | None, suffix: str) -> Path:
    """Where to write a file made from a store: `out`, or else beside the store."""
    if out is not None:
        return Path(as_text(out)).expanduser()
    text = as_text(store)
    if is_url(text):
        raise InputError(f"{text} is a URL, so there is no place beside it. Name the output file.")
    path = Path(text).expanduser()
    path = path if path.name not in ("", "..") else path.resolve()
    return path.with_name(re.sub(r"\.(zarr|zip)$", "", path.name) + suffix)


@contextlib.contextmanager
def replacing(location: Location) -> Iterator[Path]:
    """Yield a path to write to, which replaces the file `location` only if all goes well."""
    target = Path(as_text(location)).expanduser()
    aside = target.with_name(f".tmp-{uuid.uuid4().hex}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield aside
        os.replace(aside, target)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Choose another file name."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            aside.unlink()


def _patiently(action: Any, *arguments: Any) -> Any:
    """On Windows, a file that another process has open or is replacing is briefly off limits."""
    for _ in range(50 if os.name == "nt" else 0):
        with contextlib.suppress(PermissionError):
            return action(*arguments)
        time.sleep(0.05)
    return action(*arguments)
