"""A close on disk: writing its pack's files, and reading the valuation back out of them."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from runoff.backend import Saved
from runoff.errors import Json, Refusal, refusal_of

Folder = str | os.PathLike[str]

MANIFEST = "manifest.json"
_FORMAT = 1
_USUAL_FILES = (MANIFEST, "summary.html", "audit.html", "workbook.xlsx", "request.json", "result.json", "movement.json")
_DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError, zipfile.BadZipFile, zlib.error)


def read_valuation(pack: Folder | bytes) -> Saved:
    """From a close's folder, or its zip. Files that have changed are refused: they are not what was signed off."""
    shown = "The pack" if isinstance(pack, bytes) else os.fspath(pack)
    try:
        with _opened(pack) as read:
            manifest = json.loads(read(MANIFEST))
            if manifest["format"] > _FORMAT:
                raise refusal_of("unreadable_file", f"{shown} was made by a later version of Runoff. Use that one.")
            return _valuation(manifest, read, shown)
    except _DAMAGE as error:
        why = f"{error.filename} cannot be opened" if isinstance(error, OSError) and error.filename else repr(error)
        detail = f"{shown} is not a whole close ({why}). Give the folder that it was written to, or its pack."
        raise refusal_of("unreadable_file", detail) from None


def check_destination(folder: Folder, valuation_date: str | None, run_id: str | None = None) -> list[str]:
    """The files of the close that it holds, which only one of its date may replace, and if it is locked only itself."""
    path = Path(folder).expanduser()
    if next(part for part in (path, *path.absolute().parents) if part.exists()).is_file():
        raise _unwritable(folder, "A file is in its way")
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        files, is_locked = [*manifest["files"], MANIFEST], bool(manifest["lock"]) and manifest["id"] != run_id
        held_date = (json.loads((path / "request.json").read_bytes()).get("about") or {}).get("valuation_date")
    except _DAMAGE:
        if taken := [name for name in _USUAL_FILES if (path / name).exists()]:
            raise _unwritable(folder, f"It has a {taken[0]} that is not part of a whole close") from None
        return []
    if is_locked or held_date != valuation_date:
        held = f"the {'locked ' * is_locked}close" + f" at {held_date}" * bool(held_date)
        raise _unwritable(folder, f"It holds {held}")
    return [name for name in files if _is_within(name)]


def write_pack(pack: bytes, folder: Folder, valuation_date: str | None, run_id: str) -> Path:
    """All is written aside first, so that a full disk leaves an earlier close whole. Other files are left alone."""
    path, earlier = Path(folder).expanduser(), check_destination(folder, valuation_date, run_id)
    try:
        path.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(io.BytesIO(pack)) as archive, TemporaryDirectory(dir=path, prefix=".writing-") as aside:
            names = sorted(filter(_is_within, archive.namelist()), key=lambda name: name == MANIFEST)
            archive.extractall(aside, names)
            for name in names:
                (path / name).parent.mkdir(parents=True, exist_ok=True)
                Path(aside, name).replace(path / name)
        for name in set(earlier) - set(names):
            (path / name).unlink(missing_ok=True)
            for parent in PurePosixPath(name).parents[:-1]:
                with suppress(OSError):  # It goes only if it is empty.
                    (path / parent).rmdir()
    except OSError as error:
        raise _unwritable(folder, f"{error.strerror}: {error.filename2 or error.filename}") from None
    return path


@contextmanager
def _opened(pack: Folder | bytes) -> Iterator[Callable[[str], bytes]]:
    source = io.BytesIO(pack) if isinstance(pack, bytes) else Path(pack).expanduser()
    if isinstance(source, Path) and source.is_dir():
        yield lambda name: (source / name).read_bytes()
        return
    with zipfile.ZipFile(source) as archive:
        # A folder that was zipped again lies one level down.
        tops = [name.removesuffix(MANIFEST) for name in archive.namelist() if name.rpartition("/")[2] == MANIFEST]
        yield lambda name: archive.read(min(tops, key=len, default="") + name)


def _valuation(manifest: Json, read: Callable[[str], bytes], shown: str) -> Saved:
    def checked(name: str) -> Json:
        if not _is_within(name) or hashlib.sha256(content := read(name)).hexdigest() != manifest["files"][name]:
            detail = f"{shown}: {name} has changed since the close was made. Restore it, or make that close again."
            raise refusal_of("unreadable_file", detail)
        return dict(json.loads(content))

    def saved(entry: Json) -> Saved:
        request = checked(entry["request"])
        named = [segment["run"] for segment in request.get("segments", ()) if segment.get("run")]
        state = histories[entry["id"]]["items"][-1]["run"] if entry["id"] in histories else None
        return Saved(entry["id"], request, checked(entry["result"]), state, {it: saved(by_id[it]) for it in named})

    histories = checked("history.json") if "history.json" in manifest["files"] else {}
    by_id = {entry["id"]: entry for entry in manifest["runs"]}
    [valuation] = (entry for entry in manifest["runs"] if entry["role"] == "valuation")
    return saved(valuation)


def _is_within(name: str) -> bool:
    """A manifest is someone else's file, and must not lead out of its folder."""
    return all(part not in ("", ".", "..") for part in name.split("/")) and not {*name} & {"\\", ":"}


def _unwritable(folder: Folder, why: str) -> Refusal:
    detail = f"The close cannot be written to {os.fspath(folder)}. {why}. Choose another folder."
    return refusal_of("unwritable_folder", detail)
