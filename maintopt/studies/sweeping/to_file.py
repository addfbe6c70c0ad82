"""A sweep from a table to a file, which can be interrupted and taken up again."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from maintopt.data.output import write_table
from maintopt.studies.sweeping.checkpoint import Checkpoint
from maintopt.studies.sweeping.engine import Sweep
from maintopt.studies.sweeping.resuming import open_checkpoint
from maintopt.studies.sweeping.workers import Pool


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
