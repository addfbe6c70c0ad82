"""A sweep to a file, which goes on from a checkpoint only if that is the same run's."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from maintopt.data.chunks import Chunk
from maintopt.data.output import write_table
from maintopt.errors import InputError
from maintopt.solvers.batch import Settings
from maintopt.studies.sweep.checkpoint import (
    FORMAT,
    Checkpoint,
    DamagedError,
    Manifest,
    SolvedChunk,
)
from maintopt.studies.sweep.engine import Sweep
from maintopt.studies.sweep.verification import Verification, WrongRowError, sample_rows
from maintopt.studies.sweep.workers import Pool

_PARTS = {
    "input": "the input",
    "settings": "the solver's settings",
    "edits": "the model's objective or its constraints",
}
# Values that are fitted to records may differ in their last digits between releases.
_SAME_VALUE = 1e-6


class _OtherRunError(Exception):
    """Why a checkpoint is not this run's."""


def sweep_to_file(
    sweep: Sweep,
    pool: Pool,
    output: Path | None,
    *,
    resume: bool,
    tell: Callable[[str], None],
    advance: Callable[[int], None],
) -> None:
    """`tell` gets what the user should know, and `advance` the rows of each finished chunk.

    The caller holds the lock on `output`, which also guards its checkpoint.
    """

    def frames(checkpoint: Checkpoint | None) -> Iterator[pl.DataFrame]:
        for frame in sweep.frames(pool, checkpoint):
            advance(len(frame))
            yield frame

    if output is None:
        write_table(frames(None), None)
        return
    checkpoint = open_checkpoint(sweep, pool, output, resume, tell)
    try:
        write_table(frames(checkpoint), output)
    except (Exception, KeyboardInterrupt):
        if checkpoint.indices():
            tell(f"The finished rows are kept in {checkpoint.folder}. Go on with --resume.")
        else:
            checkpoint.remove()
        raise
    checkpoint.remove()


def open_checkpoint(
    sweep: Sweep, pool: Pool, output: Path, resume: bool, tell: Callable[[str], None]
) -> Checkpoint:
    """The checkpoint of this run, with any stored chunks that hold its answers."""
    folder = output.with_name(f"{output.name}.checkpoint")
    manifest = Manifest(FORMAT, version("maintopt"), sweep.chunk_rows, sweep.fingerprint())
    try:
        if found := Checkpoint.find(folder):
            checkpoint = _take_up(found, manifest, sweep, pool, resume, tell)
            tell(f"Going on from {folder}.")
            return checkpoint
        if resume:
            tell(f"There is no {folder}, so the sweep starts from the first row.")
    except (DamagedError, _OtherRunError) as reason:
        if resume:
            raise InputError(
                f"cannot resume: {reason}. The checkpoint is left as it was. "
                "Leave out --resume to start again."
            ) from None
        tell(f"{folder} was of another run, and is replaced.")
    sweep.chunk_rows = manifest.chunk_rows
    checkpoint = Checkpoint(folder, manifest)
    checkpoint.create()
    return checkpoint


def _take_up(
    found: Checkpoint,
    manifest: Manifest,
    sweep: Sweep,
    pool: Pool,
    resume: bool,
    tell: Callable[[str], None],
) -> Checkpoint:
    stored, folder = found.manifest, found.folder
    if changed := _changed_request(stored, manifest.fingerprint, sweep.settings):
        raise _OtherRunError(f"{' and '.join(changed)} changed since {folder} was written")
    sweep.chunk_rows = stored.chunk_rows
    same_release = stored.release == manifest.release
    if same_release:
        if not (changed := _changed_model(found, sweep)):
            return found
        cause = f"the model's {' and '.join(changed)} changed since {folder} was written"
        if not resume:
            raise _OtherRunError(cause)
    else:
        cause = f"{folder} was written by another release of maintopt"
    tell(f"Checking the stored rows, as {cause}.")
    # Within one release it is the user who changed the model, which may show in any one row.
    verification = Verification(sweep, pool, None if same_release else sample_rows(found))
    checkpoint = Checkpoint(folder, replace(manifest, chunk_rows=stored.chunk_rows))
    started = (verification.start(*each) for each in _stored_chunks(found, sweep))
    try:
        with checkpoint.replacing():
            for index, verified in pool.in_order(started):
                checkpoint.save(index, verified, staged=True)
    except WrongRowError as row:
        raise _OtherRunError(
            f"{cause}, and its rows are not the answers of this model with its parameters and "
            f"its constraints: {row}"
        ) from None
    tell(verification.summary())
    return checkpoint


def _changed_request(stored: Manifest, present: dict[str, Any], settings: Settings) -> list[str]:
    """What the user asked for then and does not now, as far as the manifest tells."""
    parts = stored.fingerprint
    if stored.format == 1:
        # Its hash of the model cannot be worked out again, so only the rows can speak for that.
        written = (
            f"Settings(solver={settings.solver!r}, time_limit={settings.time_limit!r}, "
            f"options={dict(settings.options)!r}, log="
        )
        same = {
            "input": parts.get("the input") == present["input"],
            "settings": str(parts.get("the solver's settings")).startswith(written),
        }
        return [_PARTS[part] for part, holds in same.items() if not holds]
    changed = [words for part, words in _PARTS.items() if parts.get(part) != present[part]]
    then, now = parts.get("parameters"), present["parameters"]
    if not isinstance(then, dict):
        raise DamagedError("its manifest is damaged")
    # A later release may give a model more parameters.
    if names := [name for name in now if name in then and not _same(then[name], now[name])]:
        changed.append(f"the model or its parameters ({', '.join(names)})")
    return changed


def _same(then: object, now: object) -> bool:
    if isinstance(then, int | float) and isinstance(now, int | float):
        return math.isclose(then, now, rel_tol=_SAME_VALUE)
    return then == now


def _changed_model(found: Checkpoint, sweep: Sweep) -> list[str]:
    """The parts of the model that differ in the first stored chunk in which any does."""
    for _, chunk, stored in _stored_chunks(found, sweep):
        present = sweep.instances.fingerprint(*sweep.instances.read(chunk))
        if changed := [p for p in present | stored.model if present.get(p) != stored.model.get(p)]:
            return changed
    return []


def _stored_chunks(found: Checkpoint, sweep: Sweep) -> Iterator[tuple[int, Chunk, SolvedChunk]]:
    chunks = sweep.table.chunks(found.manifest.chunk_rows)
    for index, chunk in enumerate(islice(chunks, max(found.indices(), default=-1) + 1)):
        if stored := found.load(index, len(chunk)):
            yield index, chunk, stored
