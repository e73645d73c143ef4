"""Saving all that a restart needs.

A checkpoint is a line of JSON and then a pickle, since a model's cloud may be any object. The JSON
says what run it belongs to, and is checked before anything is unpickled.
"""

import hashlib
import json
import pickle
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ddds_cli.errors import InputError, Place
from ddds_cli.live.output import writing
from ddds_cli.store.parts import replace_atomically
from ddds_cli.study.cell import Cell
from ddds_cli.study.study import Study

_MARK = "ddds checkpoint"
_LONGEST_HEADER = 1 << 20


def identity_of(study: Study, cell: Cell, replication: int) -> dict[str, Any]:
    """All that decides what the filter does with the data."""
    used = {
        name: value
        for name, value in cell.columns.items()
        if study.settings[name].side != "truth" and name not in ("horizon", "grid_step")
    }
    data = {f"data.{name}": value for name, value in study.data.written.items()}
    identity = {
        "ddds": version("ddds-cli"),
        "model": study.source.fingerprint,
        "seed": study.options.seed,
        "replication": replication,
    }
    plain: dict[str, Any] = json.loads(json.dumps(identity | used | data))
    return plain


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    identity: dict[str, Any]

    def load(self) -> Any | None:
        """None if there is no checkpoint yet."""
        try:
            with self.path.open("rb") as file:
                header = self._check_header(file.readline(_LONGEST_HEADER))
                content = file.read()
        except FileNotFoundError:
            if self.path.parent.is_dir():
                return None
            raise self._refusal("Its folder does not exist.", "Create it first.") from None
        except OSError as error:
            raise self._refusal(f"This cannot be read: {error.strerror}.") from None
        if hashlib.sha256(content).hexdigest() != header.get("sha256"):
            raise self._refusal("The checkpoint is damaged.", "Delete it to start afresh.")
        try:
            return pickle.loads(content)
        except Exception as error:
            cause = f"The checkpoint no longer fits the installed code: {error}."
            raise self._refusal(cause, "Delete it to start afresh.") from None

    def save(self, memory: object) -> None:
        try:
            content = pickle.dumps(memory, pickle.HIGHEST_PROTOCOL)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            remedy = "Keep lambdas and open files out of the model's particles."
            raise self._refusal(f"The cloud cannot be saved: {error}.", remedy) from None
        digest = hashlib.sha256(content).hexdigest()
        header = json.dumps({"kind": _MARK, "sha256": digest, "run": self.identity})
        with writing(self.path):
            replace_atomically(self.path, header.encode() + b"\n" + content)

    def _check_header(self, line: bytes) -> dict[str, Any]:
        try:
            header: dict[str, Any] = json.loads(line)
            stored = dict(header["run"]) if header["kind"] == _MARK else None
        except (ValueError, KeyError, TypeError, RecursionError):
            stored = None
        if stored is None:
            raise self._refusal("This exists, and is not a checkpoint.")
        changes = [
            f"{name} was {stored.get(name, 'not set')} and is {self.identity.get(name, 'not set')}"
            for name in stored | self.identity
            if stored.get(name) != self.identity.get(name)
        ]
        if changes:
            raise self._refusal(
                f"This is the checkpoint of another study: {'; '.join(changes[:5])}.",
                "Choose another --checkpoint, or delete it to start afresh.",
            )
        return header

    def _refusal(self, cause: str, remedy: str = "Choose another --checkpoint.") -> InputError:
        return InputError(cause, remedy, Place(str(self.path)))
