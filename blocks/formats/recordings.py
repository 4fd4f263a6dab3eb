"""Opening a recording in whichever format it has."""

from functools import partial
from pathlib import Path

from ..support.errors import InputError
from ..support.paths import STANDARD_STREAM, check_readable, open_input
from .recording import Recording
from .sample_formats import ALIASES, FORMATS, sample_format
from .wav import read_wav

SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")


def container_of(path: Path, named_format: str | None, default: str) -> str:
    """ "sigmf", "wav" or a sample format: by what was asked, else by the file's extension, else not at all."""
    name = path.name.lower()
    suffix = path.suffix[1:].lower()
    if name.endswith(SIGMF_SUFFIXES) or suffix == "wav":
        if named_format:
            raise InputError(f"{path} states its own sample type; leave out --format")
        return "wav" if suffix == "wav" else "sigmf"
    if named_format or suffix in FORMATS or suffix in ALIASES:
        return named_format or suffix
    if path == STANDARD_STREAM or path.is_char_device():
        return default
    raise InputError(
        f"cannot tell the sample type of {path} from its name; add --format with one of: {', '.join(FORMATS)}"
    )


def open_recording(path: Path, named_format: str | None = None, default: str = "f32") -> Recording:
    """`default` is the format of standard input."""
    container = container_of(path, named_format, default)
    check_readable(path)
    if container == "sigmf":
        from .sigmf_files import read_sigmf

        return read_sigmf(path)
    if container == "wav":
        return read_wav(path)
    return Recording([path], sample_format(container), partial(open_input, path))
