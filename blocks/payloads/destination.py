"""Where received files go: in turn to a pipe, or each to a name of its own. None ever lands on another."""

import itertools
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..support.errors import InputError
from ..support.paths import check_writable, copy_out, is_ordinary

PARTIAL_SUFFIX = ".partial"


class Destination:
    """A folder, a file's name, a pipe, or None for nowhere. Each file is put together in a draft, then kept."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.is_folder = bool(path and path.is_dir() and str(path) != "-")
        self._folder: Path | None = None  # for drafts, unless the files go to a pipe
        self._kept = 0
        if path and self.is_folder:
            if not os.access(path, os.W_OK):
                raise InputError(f"cannot write into {path}: no permission; choose another place")
            self._folder = path
        elif path:
            check_writable(path)
            self._folder = path.resolve().parent if is_ordinary(path) else None

    def open_draft(self) -> IO[bytes]:
        if self._folder and os.access(self._folder, os.W_OK):
            return (self._folder / f".psilink-{secrets.token_hex(6)}.part").open("x+b")
        return tempfile.TemporaryFile()

    def discard(self, draft: IO[bytes]) -> None:
        draft.close()
        if isinstance(draft.name, str):
            Path(draft.name).unlink(missing_ok=True)

    def keep(self, draft: IO[bytes], intact: bool) -> Path | None:
        """Returns where it went. If that fails, the draft stays."""
        place = self._claim(intact) if self._folder else self.path
        if place and self._folder and isinstance(draft.name, str):
            draft.close()
            shutil.copymode(place, draft.name)
            Path(draft.name).replace(place.resolve())
        elif place:
            copy_out(draft, place)
        self._kept += 1
        self.discard(draft)
        return place

    def _claim(self, intact: bool) -> Path:
        """Only the first file may have the name that was asked for, or replace one, and only if it is whole."""
        assert self.path
        if intact and not self._kept and self.path.is_file():
            return self.path
        for name in self._names(intact):
            try:
                name.resolve().touch(exist_ok=False)
            except FileExistsError:
                continue
            return name
        raise AssertionError("the names never end")

    def _names(self, intact: bool) -> Iterator[Path]:
        path = self.path
        assert path
        mark = "" if intact else PARTIAL_SUFFIX
        if not self.is_folder and not self._kept:
            yield path.with_name(path.name + mark)
        for number in itertools.count(self._kept + 1):
            if self.is_folder:
                yield path / f"{number:06}{mark}"
            else:
                yield path.with_name(f"{path.stem}.{max(number, 2)}{path.suffix}{mark}")
