"""Memory maps, and Parquet that is encoded into them."""

import errno
import io
import os
import sys
import tempfile
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import solvers
from dpbounds import InputError
from dpbounds_cli import heap
from solvers.tabular.files import load_schema, read_records, reading, spooling
from solvers.tabular.files.partitions import parquet_partitions
from tests.dpbounds_cli.support import PRIVACY, customers, encoded, schema_text
from tests.solvers.core.partitioned.support import TERMS

FRAME = customers()


@pytest.fixture
def schema(tmp_path, monkeypatch):
    """With data.parquet in the working folder, which is then read in small batches and always spooled."""
    monkeypatch.chdir(tmp_path)
    Path("spool").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "spool"))
    monkeypatch.setattr(spooling, "MOST_HELD_BYTES", 0)
    monkeypatch.setattr(reading, "_BATCH_ROWS", 700)
    FRAME.to_parquet("data.parquet", row_group_size=400)
    Path("schema.toml").write_text(schema_text(group=True))
    return load_schema("schema.toml")


def test_parquet_becomes_memory_maps_of_files_without_names(schema):
    seen = []
    records = read_records(
        "data.parquet", schema, progress=lambda *at: seen.append((*at, os.listdir("spool")))
    )
    assert all(isinstance(each, np.memmap) for each in records[:3])
    np.testing.assert_allclose(records.features, encoded(FRAME), atol=1e-15)
    np.testing.assert_array_equal(records.targets, FRAME.bought == "bought")
    np.testing.assert_array_equal(records.groups, FRAME.city == "York")
    assert seen == [(done, 3000, []) for done in (700, 1400, 2100, 2800, 3000)]
    assert records.notes == ["Columns that the schema does not list were not read: 'size', 'spend'."]


def test_small_parquet_stays_off_the_disk(schema, monkeypatch):
    monkeypatch.setattr(spooling, "MOST_HELD_BYTES", 3000 * 6 * 8)
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    np.testing.assert_allclose(read_records("data.parquet", schema).features, encoded(FRAME), atol=1e-15)


def test_csv_parquet_and_a_folder_of_parquet_give_one_model(cli, schema):
    FRAME.to_csv("data.csv", index=False)
    Path("parts/later").mkdir(parents=True)
    Path("parts/_SUCCESS").touch()
    for name, rows in {"a": FRAME[:1000], "b": FRAME[:0], "later/c": FRAME[1000:]}.items():
        rows.to_parquet(f"parts/{name}.parquet", index=False)
    models = set()
    for data in ("data.csv", "data.parquet", "parts"):
        assert cli(f"fit {data} --schema schema.toml {PRIVACY} --seed 1 --out model.json").status == 0
        models.add(Path("model.json").read_text())
    assert len(models) == 1
    assert (
        "lies in the data folder" in cli(f"fit parts --schema schema.toml {PRIVACY} --out parts/m.json").err
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: Path("parts/b.csv").write_text("age\n1\n"), "b.csv is not one"),
        (lambda: os.symlink("a", "parts/b"), "one file under two names"),
        (lambda: FRAME[:0].to_parquet("parts/a"), "no records"),
        (lambda: os.remove("parts/a"), "no records"),
        (lambda: FRAME.assign(age="old").to_parquet("parts/b"), "b: row 1, column 'age'"),
    ],
)
def test_a_bad_folder_is_refused(schema, spoil, message):
    Path("parts").mkdir()
    FRAME.to_parquet("parts/a")
    spoil()
    with pytest.raises(InputError, match=message):
        read_records("parts", schema)


def test_a_full_disk_is_named(schema, monkeypatch):
    class Full(io.RawIOBase):
        def writable(self):
            return True

        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    # Buffered, as a real file is, so that closing it fails too.
    monkeypatch.setattr("tempfile.TemporaryFile", lambda: io.BufferedWriter(Full(), 2**24))
    with pytest.raises(InputError, match=r"spool: No space left on device\. Set TMPDIR"):
        read_records("data.parquet", schema)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match="not that much free"):
        read_records("data.parquet", schema)


def test_partitions_cover_the_file_once_and_notice_a_change(schema):
    partitions = parquet_partitions(Path("data.parquet"), most_rows=900, readers=2)
    assert [(each.start, each.rows) for each in partitions] == [
        (0, 900),
        (900, 900),
        (1800, 900),
        (2700, 300),
    ]
    features = np.vstack([each.encode(schema).features for each in partitions])
    np.testing.assert_allclose(features, encoded(FRAME), atol=1e-15)
    customers(3100, seed=1).to_parquet("data.parquet", row_group_size=400)
    with pytest.raises(InputError, match="has changed"):
        partitions[0].encode(schema)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_memory_map_is_not_copied(tmp_path, dtype):
    rows = np.random.default_rng(0).uniform(-0.2, 0.2, (200_000, 50)).astype(dtype)
    np.save(tmp_path / "X.npy", rows)
    X, y = np.load(tmp_path / "X.npy", mmap_mode="r"), rows[:, 0] > 0
    # The first fit loads the kernels.
    solvers.LogisticRegression(**TERMS).fit(X[:2000], y[:2000])
    tracemalloc.start()
    try:
        model = solvers.LogisticRegression(**TERMS).fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * len(X)
    assert model.score(X, y) > 0.95


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts mappings against the limit")
@pytest.mark.parametrize(
    ("limit", "added"),
    [
        (-1, {}),
        (
            10**9,
            {
                "ARROW_DEFAULT_MEMORY_POOL": "system",
                "_RJEM_MALLOC_CONF": "retain:false",
                "OMP_NUM_THREADS": "1",
            },
        ),
    ],
)
def test_libraries_are_restrained_only_under_a_heap_limit(monkeypatch, limit, added):
    environment = {"POLARS_MAX_THREADS": "7"}
    with monkeypatch.context() as patch:
        patch.setattr("resource.getrlimit", lambda _: (limit, -1))
        patch.setattr(os, "environ", environment)
        heap.respect_heap_limit()
    assert environment == {"POLARS_MAX_THREADS": "7", **added}
