"""SigMF recordings, collections and archives.

The `sigmf` library finds the files, reads the metadata and checks the hashes. The samples are read
by `raw`, because the library's own reader refuses a file that is cut short, and takes the headers
of later captures for samples.
"""

import dataclasses
import json
import os
import shutil
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from mimorx.errors import InputError
from mimorx.io.recordings.raw import raw_recording, sample_type
from mimorx.io.recordings.recording import MOST_ANTENNAS, Recording, side_by_side
from mimorx.text import text_of

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MOST_META_BYTES = 64 << 20
_MOST_MEMBERS = 4096


def named_file(path: Path) -> Path | None:
    """The metadata, collection or archive that a path stands for, if it is SigMF's."""
    if path.name.lower().endswith((META, COLLECTION, *ARCHIVES)):
        return path
    if path.suffix.lower() == DATA:
        return path.with_suffix(META)
    stems = (Path(f"{path}{ending}") for ending in (META, COLLECTION, *ARCHIVES))
    return None if path.exists() else next((own for own in stems if own.exists()), None)


def sigmf_recordings(path: Path, scratch: Path, datatype: str | None) -> list[Recording]:
    """A collection's streams are antennas. An archive without one may hold several recordings."""
    with _library_errors(path):
        if path.name.lower().endswith(ARCHIVES):
            return _archive(path, scratch, datatype)
        return [(_collection if path.suffix.lower() == COLLECTION else _single)(path, datatype)]


@contextmanager
def _library_errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what they tell of is told in a notice
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # json, jsonschema, tarfile, zipfile and sigmf each have their own
        if isinstance(error, OSError) and error.filename:
            raise
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).split("\n")[0]
        cause = "its brackets are nested too deeply" if isinstance(error, RecursionError) else cause
        raise InputError(f"cannot read {path.name} as SigMF: {cause:.200}") from None


def _document(path: Path) -> Any:
    _require_small(path.name, path.stat().st_size)
    return json.loads(text_of(path.read_bytes()))


def _require_small(name: str, size: int) -> None:
    if name.endswith((META, COLLECTION)) and size > _MOST_META_BYTES:
        raise InputError(f"{name} is larger than {_MOST_META_BYTES >> 20} MiB")


def _single(meta: Path, datatype: str | None) -> Recording:
    from sigmf import SigMFFile, sigmffile

    document = _document(meta)
    data = sigmffile.get_dataset_filename_from_metadata(meta, document) or meta.with_suffix(DATA)
    facts = SigMFFile({"global": document["global"], "captures": document.get("captures") or []})
    if facts.get_global_field("core:metadata_only"):
        raise InputError(f"{meta.name} says core:metadata_only, so it comes without samples")
    return _described(facts, data, range(data.stat().st_size), datatype)


def _collection(path: Path, datatype: str | None) -> Recording:
    from sigmf import SigMFCollection, sigmffile

    collection = SigMFCollection(None, _document(path), path.parent, skip_checksums=True)
    names = collection.get_stream_names()
    if not 1 <= len(names) <= MOST_ANTENNAS:
        raise InputError(f"it lists {len(names)} streams; it takes 1 to {MOST_ANTENNAS}")
    metas = [path.parent / sigmffile.get_sigmf_filenames(name)["meta_fn"] for name in names]
    # An archive is unpacked into one folder, and a collection may have been moved with its files.
    metas = [meta if meta.exists() else path.with_name(meta.name) for meta in metas]
    if len(set(metas)) < len(metas):
        raise InputError("it lists one stream twice")
    parts = [_single(meta, datatype) for meta in metas]
    collection.verify_stream_hashes()
    return side_by_side(parts)


def _archive(path: Path, scratch: Path, datatype: str | None) -> list[Recording]:
    """The library reads a plain archive of one recording in place.

    It would hold a compressed one in memory, and mix up the files of several recordings, so those
    are unpacked.
    """
    from sigmf import sigmffile

    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist():
                if not entry.is_dir():
                    _unpack(entry.filename, entry.file_size, zipped.open(entry), scratch)
    else:
        is_plain = path.suffix.lower() == ARCHIVES[0]
        with tarfile.open(path) as tar:
            members = (
                {Path(own.name).suffix: own for own in tar if own.isfile()} if is_plain else {}
            )
            if members.keys() == {META, DATA} and sum(own.isfile() for own in tar) == 2:
                _require_small(members[META].name, members[META].size)
                facts = sigmffile.fromarchive(path, skip_checksum=True)
                first, size = members[DATA].offset_data, members[DATA].size
                return [_described(facts, path, range(first, first + size), datatype)]
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    _unpack(member.name, member.size, content, scratch)
    if collections := sorted(scratch.glob(f"*{COLLECTION}")):
        return [_collection(own, datatype) for own in collections]
    if not (metas := sorted(scratch.glob(f"*{META}"))):
        raise InputError(f"the archive holds no {META} file")
    return [_single(meta, datatype) for meta in metas]


def _unpack(name: str, size: int, content: IO[bytes], folder: Path) -> None:
    """Under its last name alone, so that no member can land outside `folder`."""
    copy = folder / Path(PurePosixPath(name).name).name
    _require_small(copy.name, size)
    if copy.name.startswith("._"):  # macOS's notes on the file of that name
        return
    if copy.exists():
        raise InputError(f"the archive holds {copy.name} twice; unpack it, and name one")
    if size > shutil.disk_usage(folder).free or len(os.listdir(folder)) >= _MOST_MEMBERS:
        raise InputError(f"there is no room in {folder.parent} to unpack {copy.name}")
    with content, copy.open("wb") as file:
        shutil.copyfileobj(content, file)


def _described(facts: Any, path: Path, extent: range, datatype: str | None) -> Recording:
    """The recording that the `SigMFFile` `facts` describes, whose dataset is `extent` of `path`."""
    from sigmf.hashing import calculate_sha512

    field = facts.get_global_field
    own_type, antennas = (
        field("core:datatype"),
        _whole(field, "core:num_channels", 1, MOST_ANTENNAS),
    )
    part, origin = sample_type(own_type), _whole(field, "core:offset")
    if datatype and sample_type(datatype) != part:
        raise InputError(f"its metadata says {own_type}, not {datatype}; leave --datatype out")
    digest = field("core:sha512")
    if digest and digest.lower() != calculate_sha512(path, offset=extent.start, size=len(extent)):
        raise InputError(
            "its samples do not match its core:sha512, so they are damaged or were changed; "
            "to read them as they are, delete that key"
        )
    runs = _runs(facts, extent, 2 * part.itemsize * antennas, origin)
    recording = raw_recording(path, own_type, antennas, runs)
    rate = _rate(field("core:sample_rate"))
    return dataclasses.replace(recording, sample_rate=rate, origin=origin, frequency=_centre(facts))


def _centre(facts: Any) -> float | None:
    """The first capture's frequency. Few receivers need it, so a bad one counts as none."""
    value = next((capture.get("core:frequency") for capture in facts.get_captures()), None)
    return float(value) if isinstance(value, int | float) and 0 <= value <= 1e12 else None


def _rate(value: Any) -> float | None:
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(f"its core:sample_rate is {value!r:.20}; it takes a number") from None


def _runs(facts: Any, extent: range, sample_bytes: int, origin: int) -> list[range]:
    """The bytes between the captures' headers, and before the trailing ones."""
    end = extent.stop - _whole(facts.get_global_field, "core:trailing_bytes")
    captures = facts.get_captures()
    headed = [capture for capture in captures if capture.get("core:header_bytes")]
    if not headed or _whole(captures[0].get, "core:sample_start") < origin:
        origin = 0  # the captures count from the dataset's first sample
    runs, byte, sample = [], extent.start, origin
    for capture in headed:
        start = _whole(capture.get, "core:sample_start", sample)
        # Samples before the first capture are in none, and its header is the file's.
        start = sample if capture is captures[0] else start
        runs.append(range(byte, min(byte + (start - sample) * sample_bytes, end)))
        byte += (start - sample) * sample_bytes + _whole(capture.get, "core:header_bytes")
        sample = start
    return [*runs, range(byte, end)]


def _whole(field: Callable[[str, int], Any], key: str, least: int = 0, most: int = 1 << 62) -> int:
    value = field(key, least)
    if type(value) not in (int, float) or not least <= value <= most or value % 1:
        raise InputError(
            f"its {key} is {value!r:.20}; it takes a whole number, {least} or more"
            + f", up to {most}" * (most < 1 << 62)
        )
    return int(value)
