"""SigMF recordings and archives."""

import json
import lzma
import math
import tarfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from sigmf import SigMFFile, sigmffile
from sigmf.error import SigMFError

from ..support.errors import InputError
from ..support.paths import check_readable, open_input
from ..support.text import decode_text, read_text, write_text
from .recording import Recording
from .sample_formats import SampleFormat

VERSION = 1  # of the psilink: fields
FRAME_LABEL = "psilink frame"
MAX_METADATA_BYTES = 1 << 26

_META, _DATA = ".sigmf-meta", ".sigmf-data"


def is_archive(path: Path) -> bool:
    return path.suffix.lower() not in (_META, _DATA)


def read_sigmf(path: Path) -> Recording:
    meta = path if is_archive(path) else path.with_suffix(_META)
    if is_archive(path):
        with _member(path, _META) as file:
            text = decode_text(file.read(MAX_METADATA_BYTES), str(path))
    else:
        text = read_text(meta, MAX_METADATA_BYTES)
    try:
        return _described(SigMFFile(metadata=_checked(json.loads(text))), path)
    except (SigMFError, ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"cannot use the SigMF metadata in {meta}: {reason}") from None


def _checked(metadata: Any) -> dict[str, Any]:
    if not isinstance(metadata, dict) or not isinstance(metadata["global"]["core:datatype"], str):
        raise ValueError("it needs a global object with core:datatype")
    return {"captures": [], "annotations": []} | metadata


def _described(metadata: Any, path: Path) -> Recording:
    about = metadata.get_global_info()
    captures = metadata.get_captures()
    if int(about.get("core:num_channels", 1)) != 1:
        raise ValueError(f"core:num_channels is {about['core:num_channels']!r}; extract one channel")
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise ValueError("core:header_bytes inside the samples is not supported; make the dataset conforming")
    settings = {key.removeprefix("psilink:"): value for key, value in about.items() if key.startswith("psilink:")}
    if settings.get("version", VERSION) > VERSION:
        raise ValueError(f"psilink:version is {settings['version']}, and this reads up to {VERSION}; upgrade psilink")
    rate = about.get("core:sample_rate")
    if rate is not None and (type(rate) not in (int, float) or not 0 < rate < math.inf):
        raise ValueError(f"core:sample_rate must be a positive number, not {rate!r}")

    types = sigmffile.dtype_info(about["core:datatype"].strip().lower())
    sample = SampleFormat(types["component_dtype"].str.replace("|", "<"), types["is_complex"])
    skip = max(0, int(captures[0].get("core:header_bytes", 0))) if captures else 0
    frames = [note for note in metadata.get_annotations() if note.get("core:label") == FRAME_LABEL]
    first = int(about.get("core:offset", 0))
    starts = sorted(int(note["core:sample_start"]) - first for note in frames)
    size = settings["samples"] * sample.size if type(settings.get("samples")) is int else None
    # Metadata may name its dataset, but only as a file beside itself.
    dataset = Path(str(about["core:dataset"]).replace("\\", "/")).name if "core:dataset" in about else None
    if is_archive(path):
        return Recording([path], sample, partial(_member, path, dataset or _DATA), skip, size, rate, settings, starts)
    data = path.with_name(dataset) if dataset else path.with_suffix(_DATA)
    check_readable(data)
    return Recording(
        [data, path.with_suffix(_META)], sample, partial(open_input, data), skip, size, rate, settings, starts
    )


@contextmanager
def _member(path: Path, ending: str, _: threading.Event | None = None) -> Iterator[IO[bytes]]:
    """Read where it lies, so that nothing is unpacked, whatever its size or its name."""
    try:
        if zipfile.is_zipfile(path) and path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as zipped:
                for name in (name for name in zipped.namelist() if name.endswith(ending)):
                    with zipped.open(name) as file:
                        yield file
                    return
        else:
            with tarfile.open(path) as archive:
                for entry in (entry for entry in archive if entry.isfile() and entry.name.endswith(ending)):
                    yield archive.extractfile(entry)  # type: ignore[misc]
                    return
    except (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} is damaged or cut short: {str(error).splitlines()[0]}") from None
    raise InputError(f"{path} holds no {ending} file, so it is not a SigMF archive")


def write_sigmf(
    path: Path, data: Path, is_complex: bool, rate: float, settings: dict[str, Any], frames: list[tuple[int, int]]
) -> None:
    """Describe the float samples in `data`. For an archive, they are moved into it."""
    about = {
        "core:datatype": "cf32_le" if is_complex else "rf32_le",
        "core:sample_rate": rate,
        "core:recorder": "psilink",
        "core:extensions": [{"name": "psilink", "version": f"{VERSION}.0.0", "optional": True}],
        **{f"psilink:{key}": value for key, value in {"version": VERSION, **settings}.items()},
    }
    notes = [
        {"core:sample_start": start, "core:sample_count": count, "core:label": FRAME_LABEL} for start, count in frames
    ]
    metadata = SigMFFile(
        metadata={"global": {}, "captures": [{"core:sample_start": 0}], "annotations": notes}, global_info=about
    )
    metadata.validate()
    if is_archive(path):
        metadata.data_file = data
        metadata.archive(name=path, overwrite=True)
        data.unlink()
    else:
        write_text(path.with_suffix(_META), metadata.dumps() + "\n")


def data_path(path: Path) -> Path:
    """Where the samples for this name are written."""
    return path.with_name(f".{path.name}.part") if is_archive(path) else path.with_suffix(_DATA)
