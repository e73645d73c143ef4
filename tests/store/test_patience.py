"""A shared disk on which reads and renames fail for a moment."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from ddds_cli import InputError, ResourceError, ResultsFolder, status
from ddds_cli.store import patience
from tests.store.test_parts import TABLES, new_parts, rows, stored


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(patience, "PAUSES", (0, 0, 0))
    return shutil.copytree(Path(__file__).with_name("format-1") / "queue", tmp_path / "queue")


def failing(monkeypatch, owner, name, number, pattern=(True, True, False)):
    function, turns = getattr(owner, name), itertools.cycle(pattern)

    def call(*arguments, **options):
        if isinstance(arguments[0], str | Path) and next(turns):
            raise OSError(number, os.strerror(number))
        return function(*arguments, **options)

    monkeypatch.setattr(owner, name, call)


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EACCES])
def test_a_passing_error_is_not_noticed(folder, monkeypatch, number):
    with monkeypatch.context() as patch:
        failing(patch, pq, "ParquetFile", number, [True])
        failing(patch, Path, "read_bytes", number)
        failing(patch, os, "listdir", number)
        assert status(folder)[0].complete
        assert len(ResultsFolder(folder).read("trajectories")) == 54


def test_a_refused_rename_is_tried_again(folder, tmp_path, monkeypatch):
    parts = new_parts(tmp_path / "new")
    token = parts.write("part-1", rows(0))
    with monkeypatch.context() as patch:
        failing(patch, os, "replace", errno.EACCES)
        failing(patch, os, "rename", errno.EACCES)
        assert parts.write("part-1", rows(0, 1), token)
    assert stored(parts.root) == [[0, 1]] * len(TABLES)


def test_a_lasting_error_does_not_condemn_the_file(folder, monkeypatch):
    with monkeypatch.context() as patch:
        failing(patch, Path, "read_bytes", errno.ESTALE, [True])
        with pytest.raises(ResourceError, match="may well be whole"):
            status(folder)


def test_half_a_file_is_read_again(folder, monkeypatch):
    whole, lengths = Path.read_bytes, iter([100])
    monkeypatch.setattr(Path, "read_bytes", lambda path: whole(path)[: next(lengths, None)])
    assert status(folder)[0].complete


def test_no_message_advises_deleting(folder):
    (folder / "manifest.json").write_text("{")
    with pytest.raises(InputError, match="damaged") as refusal:
        status(folder)
    assert not {"delete", "--overwrite"} & set(str(refusal.value).split())
