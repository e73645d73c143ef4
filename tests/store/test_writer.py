import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from ddds_cli.store import writer
from tests.store.test_parts import TABLES, new_parts, rows, stored


def test_pandas_can_read_while_a_few_files_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "FLUSH_SECONDS", 0.001)
    parts = new_parts(tmp_path)

    def write():
        with writer.Writer(parts) as stream:
            for replication in range(300):
                stream.add(rows(replication))
                time.sleep(0.005)

    counts = []
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        while not writing.done():
            seen = pd.read_parquet(tmp_path / "runs").replication.tolist()
            assert sorted(seen) == list(range(len(seen)))
            counts.append(len(seen))
        writing.result()
    assert len(set(counts)) > 5
    assert stored(tmp_path) == [list(range(300))] * len(TABLES)
    assert len(parts.names("runs")) < 30
