"""The finished chunks of a sweep, kept in a folder beside its output until that is whole."""

import json
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl

from maintopt.data.output import atomic, unwritable
from maintopt.errors import InputError
from maintopt.solvers.algebra.fingerprint import digest

FORMAT = 2
_MANIFEST = "manifest.json"
_STAGED = ".staged"
_OUR_FILES = re.compile(r"manifest\.json|\d+\.(arrow|json)(\.staged)?|\..*\.partial\..*")


class DamagedError(InputError):
    """A manifest that cannot be read."""


@dataclass(frozen=True)
class Manifest:
    """The description of the run that a checkpoint belongs to. Format 1 names no `release`."""

    format: int
    release: str | None
    chunk_rows: int
    fingerprint: dict[str, Any]


@dataclass(frozen=True)
class SolvedChunk:
    """A chunk's results, their counts, and the fingerprint of the model that gave them."""

    results: pl.DataFrame
    tally: dict[str, Any]
    model: dict[str, str]


class Checkpoint:
    """The files of one run's checkpoint. A chunk counts only if it bears this run's stamp."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest

    @classmethod
    def find(cls, folder: Path) -> "Checkpoint | None":
        try:
            document = json.loads((folder / _MANIFEST).read_bytes())
            if document["format"] > FORMAT:
                raise InputError(
                    f"{folder} has format {document['format']}, from a newer maintopt. "
                    "Upgrade, or delete it to start again."
                )
            parts = document["identity" if document["format"] == 1 else "fingerprint"]
            rows = int(document["chunk_rows"])
            if rows < 1 or not isinstance(parts, dict):
                raise ValueError
        except (FileNotFoundError, NotADirectoryError):
            return None
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, OverflowError):
            raise DamagedError(f"{folder / _MANIFEST} is damaged") from None
        return cls(folder, Manifest(document["format"], document.get("release"), rows, parts))

    def create(self) -> None:
        """Start empty, in place of whatever checkpoint is there."""
        self.remove()
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise unwritable(self.folder, error) from None
        try:
            self._write_manifest()
        except InputError:
            self.remove()
            raise

    @contextmanager
    def replacing(self) -> Iterator[None]:
        """The chunks staged in this block replace the checkpoint that is there, if it ends well."""
        self._delete(f"*{_STAGED}")
        try:
            yield
            # The manifest first: from then on the old chunks lack the stamp, and are not read.
            self._write_manifest()
            for path in list(self.folder.glob(f"*{_STAGED}")):
                os.replace(path, path.with_suffix(""))
        finally:
            self._delete(f"*{_STAGED}")

    def indices(self) -> list[int]:
        """The chunks that have been stored, whether or not they are sound."""
        stems = (path.stem for path in self.folder.glob("*.json"))
        return sorted(int(stem) for stem in stems if stem.isdecimal())

    def load(self, index: int, rows: int | None = None) -> SolvedChunk | None:
        """None for a chunk that is missing, damaged or of another run. That is solved again."""
        try:
            tally = json.loads((self.folder / f"{index}.json").read_bytes())
            data = (self.folder / f"{index}.arrow").read_bytes()
            if zlib.crc32(data) != tally.pop("crc32"):
                return None
            model = {}
            if self.manifest.format > 1:
                stamp = tally.pop("fingerprint")
                model = dict(stamp["model"])
                if stamp != self._stamp(index, model):
                    return None
        except (OSError, ValueError, KeyError, AttributeError, TypeError):
            return None
        results = pl.read_ipc(data)
        return SolvedChunk(results, tally, model) if rows in (None, len(results)) else None

    def save(self, index: int, chunk: SolvedChunk, *, staged: bool = False) -> None:
        # The checksum makes a torn write harmless, so nothing here waits for the disk.
        data, end = chunk.results.write_ipc(None).getbuffer(), _STAGED if staged else ""
        seals = {"crc32": zlib.crc32(data), "fingerprint": self._stamp(index, chunk.model)}
        try:
            (self.folder / f"{index}.arrow{end}").write_bytes(data)
            (self.folder / f"{index}.json{end}").write_text(json.dumps(chunk.tally | seals))
        except OSError as error:
            raise unwritable(self.folder, error, running=True) from None

    def remove(self) -> None:
        """Delete our own files, and the folder if that leaves it empty."""
        self._delete("*")
        with suppress(OSError):
            self.folder.rmdir()

    def _stamp(self, index: int, model: dict[str, str]) -> dict[str, object]:
        run = [self.manifest.release, self.manifest.chunk_rows, self.manifest.fingerprint]
        return {"run": digest(run), "chunk": index, "model": model}

    def _write_manifest(self) -> None:
        with atomic(self.folder / _MANIFEST) as temporary:
            temporary.write_text(json.dumps(asdict(self.manifest), indent=2))

    def _delete(self, pattern: str) -> None:
        with suppress(OSError):
            for path in list(self.folder.glob(pattern)):
                if _OUR_FILES.fullmatch(path.name):
                    path.unlink()
