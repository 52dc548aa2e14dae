"""Checkpoints: an estimator's whole state in a NumPy archive, with no pickle."""

from __future__ import annotations

import copy
import io
import json
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .core.plant.estimator import PlantEstimator
from .core.plant.formats import EARLIER_FORMATS, upgraded
from .core.regression.estimator import Estimator

FORMAT = "binary_adaptive checkpoint"
VERSIONS = {Estimator: 6, PlantEstimator: 4}
# These versions are migrated as they are read.
_EARLIER = {1: Estimator, 5: Estimator, **dict.fromkeys(EARLIER_FORMATS, PlantEstimator)}
# The limit on the unpacked size. A model of 1,000 parameters takes about half of it.
_MAX_BYTES = 256 << 20

AnyEstimator = Estimator | PlantEstimator


def save_checkpoint(estimator: AnyEstimator, path: str | os.PathLike[str]) -> None:
    """Write an estimator's state to a file, atomically.

    Args:
        estimator: The `Estimator` to save.
        path: The file. After a crash it holds either the old state or the new one.

    Example:
        >>> from binary_adaptive import Box, Gaussian
        >>> save_checkpoint(Estimator(Box([-1], [1]), Gaussian(0.5)), "model.npz")
        >>> Path("model.npz").exists()
        True
    """
    write_atomically(Path(path), encode(estimator, {}))


def load_checkpoint(estimator: AnyEstimator, path: str | os.PathLike[str]) -> None:
    """Restore an estimator's state from a file.

    Args:
        estimator: An `Estimator` with the same model as the saved one.
        path: The file.

    Raises:
        ValueError: The file is damaged or of another model. Nothing has changed.

    Example:
        >>> from binary_adaptive import Box, Gaussian
        >>> saved, resumed = (Estimator(Box([-1], [1]), Gaussian(0.5)) for _ in range(2))
        >>> saved.update([1.0], True)
        >>> save_checkpoint(saved, "model.npz")
        >>> load_checkpoint(resumed, "model.npz")
        >>> resumed.samples
        1
    """
    resume(estimator, path, {})


def resume(
    estimator: AnyEstimator, path: str | os.PathLike[str], hardware: Mapping[str, Any]
) -> bytes:
    """Load a checkpoint, unless it records other `hardware`, and return the file's contents."""
    remedy = "The file was left as it is; move it away to start afresh."
    with Path(path).open("rb") as file:
        content = file.read(min(os.fstat(file.fileno()).st_size, _MAX_BYTES))
    try:
        state = _arrays(content)
        header = json.loads(state.pop("header").tobytes())
        if header["format"] != FORMAT:
            raise ValueError("another format")
        if (version := header["version"]) in _EARLIER:
            header["version"] = VERSIONS[_EARLIER[version]]
        problem = _mismatch(header, estimator, hardware)
        if problem is None:
            state.update(header["state"])
            # A copy is tried first, so that a failure changes nothing.
            trial: Any = copy.deepcopy(estimator)
            trial.reset()  # Its state now has only the entries that every checkpoint must have.
            if version in EARLIER_FORMATS:
                state = upgraded(state, version, trial.model)
            elif version in _EARLIER:  # Later formats only add entries, which start afresh.
                state = trial.state() | state
            _check_shapes(state, trial.state())
            trial.restore(state)
    except _DAMAGE as error:
        cause = error if isinstance(error, OverflowError) else type(error).__name__
        problem = f"is damaged or not a checkpoint ({cause})"
    if problem:
        raise ValueError(f"checkpoint {path} {problem}. {remedy}")
    estimator.restore(state)
    return content


_DAMAGE = (
    *(ValueError, KeyError, TypeError, AttributeError, EOFError, OSError, RuntimeError),
    *(OverflowError, SyntaxError, zipfile.BadZipFile, zlib.error, tokenize.TokenError),
)


def _arrays(content: bytes) -> dict[str, Any]:
    """The archive's arrays. Sizes are checked first, as NumPy allocates what a header declares."""
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if (size := sum(entry.file_size for entry in archive.infolist())) > _MAX_BYTES:
            raise OverflowError(f"it unpacks to {size >> 20} MB, over {_MAX_BYTES >> 20} MB")
        for entry in archive.infolist():
            with archive.open(entry) as member:
                np.lib.format.read_magic(member)
                shape, _, kind = np.lib.format.read_array_header_1_0(member)
                if math.prod(shape) * max(kind.itemsize, 1) > entry.file_size:
                    raise OverflowError("it declares an array that is larger than what it holds")
                member.seek(0)
                arrays[entry.filename.removesuffix(".npy")] = np.lib.format.read_array(member)
    return arrays


def encode(estimator: AnyEstimator, hardware: Mapping[str, Any]) -> bytes:
    """The contents of a checkpoint file."""
    state = estimator.state()
    arrays: dict[str, Any] = {k: v for k, v in state.items() if isinstance(v, np.ndarray)}
    header = {
        "format": FORMAT,
        "version": _version(estimator),
        "model": estimator.fingerprint(),
        "hardware": dict(hardware),
        "state": {name: value for name, value in state.items() if name not in arrays},
    }
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return buffer.getvalue()


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside the file, flush to the disk, then rename."""
    path = path.resolve()
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if os.name == "posix":  # The rename survives a power cut only once the folder is flushed.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _version(estimator: AnyEstimator) -> int:
    return next(version for kind, version in VERSIONS.items() if isinstance(estimator, kind))


def _mismatch(
    header: dict[str, Any], estimator: AnyEstimator, hardware: Mapping[str, Any]
) -> str | None:
    if header["version"] not in VERSIONS.values():
        return f"has format version {header['version']}: upgrade binary_adaptive to read it"
    if header["version"] != _version(estimator):
        return "does not match: only one of it and the present model uses plant.*"
    # The hardware is compared as far as the file records it, which older ones do not.
    recorded = {**hardware, **header.get("hardware", {}), **header["model"]}
    for name, value in {**estimator.fingerprint(), **hardware}.items():
        if not _same(saved := recorded[name], value):
            return f"does not match: it has {name} {saved!s:.200}, but now it is {value!s:.200}"
    return None


def _same(saved: Any, value: Any) -> bool:
    if isinstance(value, dict):
        return saved.keys() == value.keys() and all(_same(saved[k], value[k]) for k in value)
    if isinstance(value, list):
        return len(saved) == len(value) and all(map(_same, saved, value))
    # Another SciPy may round the noise's fingerprint differently.
    return bool(np.isclose(saved, value, 1e-9, 0)) if isinstance(value, float) else saved == value


def _check_shapes(state: dict[str, Any], fresh: dict[str, Any]) -> None:
    for name, expected in fresh.items():
        # An array that starts empty may have any length, and so may the snapshots.
        if isinstance(expected, np.ndarray) and expected.size and name != "snapshots":
            if state[name].shape != expected.shape or not np.isfinite(state[name]).all():
                raise ValueError(name)
