"""The finished chunks of a sweep, kept in a folder beside its output until that is whole."""

import json
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from maintopt.data.output import atomic
from maintopt.errors import InputError

FORMAT = 1
_MANIFEST = "manifest.json"
_OUR_FILES = re.compile(r"manifest\.json|\d+\.(arrow|json)|\..*\.partial\..*")


class Checkpoint:
    """`identity` holds all that decides the results, under names that a message can use."""

    def __init__(self, output: Path, identity: Mapping[str, str]) -> None:
        self.folder = output.with_name(f"{output.name}.checkpoint")
        self._identity = dict(identity)

    def open(self, resume: bool, chunk_rows: int) -> tuple[int, list[str]]:
        """Start, or take up what is there. Gives the rows in a chunk, and what to tell the user."""
        manifest, notes = self._manifest(resume), []
        if manifest is not None:
            stored = manifest["identity"]
            changed = [key for key, value in self._identity.items() if stored.get(key) != value]
            if not changed:
                return int(manifest["chunk_rows"]), [f"Going on from {self.folder}."]
            if resume:
                raise InputError(
                    f"cannot resume: {' and '.join(changed)} changed since {self.folder} was "
                    "written. Undo the change, or leave out --resume to start again."
                )
            notes.append(f"{self.folder} was of another run, and is replaced.")
        elif resume:
            notes.append(f"There is no {self.folder}, so the sweep starts from the first row.")
        self.remove()
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder} cannot be made: {error.strerror}") from None
        document = {"format": FORMAT, "chunk_rows": chunk_rows, "identity": self._identity}
        with atomic(self.folder / _MANIFEST) as temporary:
            temporary.write_text(json.dumps(document, indent=2))
        return chunk_rows, notes

    def _manifest(self, resume: bool) -> dict[str, Any] | None:
        try:
            manifest: dict[str, Any] = json.loads((self.folder / _MANIFEST).read_bytes())
            if manifest["format"] > FORMAT:
                raise InputError(
                    f"{self.folder} has format {manifest['format']}, from a newer maintopt. "
                    "Upgrade, or delete it to start again."
                )
            if int(manifest["chunk_rows"]) < 1 or not isinstance(manifest["identity"], dict):
                raise ValueError
        except (FileNotFoundError, NotADirectoryError):
            return None
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            if resume:
                raise InputError(
                    f"cannot resume: {self.folder / _MANIFEST} is damaged. "
                    "Leave out --resume to start again."
                ) from None
            return None
        return manifest

    def load(self, index: int, rows: int) -> tuple[pl.DataFrame, dict[str, Any]] | None:
        """A chunk's results and its tally. One that is missing or damaged is solved again."""
        try:
            tally = json.loads((self.folder / f"{index}.json").read_bytes())
            data = (self.folder / f"{index}.arrow").read_bytes()
            if zlib.crc32(data) != tally.pop("crc32"):
                return None
        except (OSError, ValueError, KeyError, AttributeError, TypeError):
            return None
        results = pl.read_ipc(data)
        return (results, tally) if len(results) == rows else None

    def save(self, index: int, results: pl.DataFrame, tally: dict[str, Any]) -> None:
        # The checksum makes a torn write harmless, so nothing here waits for the disk.
        data = results.write_ipc(None).getbuffer()
        try:
            (self.folder / f"{index}.arrow").write_bytes(data)
            record = json.dumps({**tally, "crc32": zlib.crc32(data)})
            (self.folder / f"{index}.json").write_text(record)
        except OSError as error:
            raise InputError(f"{self.folder} cannot be written: {error.strerror}") from None

    @property
    def holds_work(self) -> bool:
        return (self.folder / "0.json").exists()

    def remove(self) -> None:
        """Delete our own files, and the folder if that leaves it empty."""
        with suppress(OSError):
            for path in list(self.folder.iterdir()):
                if _OUR_FILES.fullmatch(path.name):
                    path.unlink()
            self.folder.rmdir()
