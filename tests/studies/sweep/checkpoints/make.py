"""Writes checkpoints with whichever maintopt is imported: python make.py FOLDER [NAME ...]."""

import shlex
import sys
from pathlib import Path

SWEEPS = {
    "table": "age-replacement pumps.csv --example --decimal comma --vary scale=700,1000 "
    "--where 'failure_rate <= 0.0011'",
    "ipopt": "imperfect-pm --example --set max_periods=4 --vary repair_cost=1000:6500:500 "
    "--solver ipopt --option max_iter=500 --time-limit 60",
    "lists": "sequential-pm --example --set max_periods=3 --vary pm_cost=500:3000:250",
    "overhead": "overhead.py:Overhead --example --vary pm_cost=0.5:1.4:0.1",
}


def interrupt(arguments, patch, chunks=2):
    """Run a sweep in chunks of 4 or 8 rows, and press Ctrl-C once `chunks` of them are stored."""
    from maintopt.cli import main
    from maintopt.studies.sweep import checkpoint, engine

    start, save = engine.Sweep.__init__, checkpoint.Checkpoint.save

    def start_with_small_chunks(self, source, table, settings):
        start(self, source, table, settings)
        self.chunk_rows = 8 if table.row_estimate > 16 else 4

    def save_and_stop(self, index, *rest):
        save(self, index, *rest)
        if index + 1 == chunks:
            raise KeyboardInterrupt

    patch(engine.Sweep, "__init__", start_with_small_chunks)
    patch(checkpoint.Checkpoint, "save", save_and_stop)
    try:
        assert main(arguments) == 130
    finally:
        patch(engine.Sweep, "__init__", start)
        patch(checkpoint.Checkpoint, "save", save)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name in sys.argv[2:] or SWEEPS:
        interrupt(["sweep", *shlex.split(SWEEPS[name]), "-o", f"{folder / name}.csv"], setattr)
