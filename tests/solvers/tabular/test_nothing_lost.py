"""A fit is refused before its charge, or what was paid for is kept."""

import errno
import io
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import issparse

import dpbounds
from dpbounds import Budget, InputError
from dpbounds_cli.main import main
from solvers import AccuracyWarning, tabular
from solvers.tabular.files import limits, read_data, reading, schema_from_dict, spooling
from solvers.tabular.models.training import Trainer
from tests.solvers.tabular.private.support import PRIVACY, QUIET, patients

pytestmark = pytest.mark.filterwarnings(*QUIET, "ignore::solvers.DataHolderWarning")
TABLE = patients()[["age", "ward", "ill"]]
FULL = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("out", "temporary", "home"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))


def fit(table=TABLE, **more):
    return tabular.fit(table, target="ill", ledger="study.ledger", **PRIVACY | more)


def kept(message):
    return Path(re.search(r"is in (.*)", message)[1])


def test_a_disk_that_takes_only_empty_files_is_refused_beforehand():
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        with pytest.raises(InputError, match="json cannot be written"):
            fit(out="out/model.json")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert not Path("study.ledger").exists()


@pytest.mark.parametrize(
    ("lost", "place"),
    [(["out"], "temporary"), (["out", "temporary"], "home"), (["out", "temporary", "home"], None)],
)
def test_a_model_that_cannot_be_written_is_kept_elsewhere(lost, place):
    def lose_folders(stage, *_):
        for name in filter(os.path.exists, lost if stage == "Fitting" else ()):
            shutil.rmtree(name)

    with pytest.raises(InputError, match="cannot be written") as error:
        fit(out="out/model.json", progress=lose_folders)
    if place is None:
        path = Path("copied.json")
        path.write_text(str(error.value).partition("\n")[2])
    else:
        path = kept(str(error.value))
        assert path.parent.name == place
    model = tabular.load_model(path)
    assert (model.audit().passed, model.digest) == (True, Budget.open("study.ledger").entries[0].digest)


@pytest.mark.parametrize("failure", [InputError("no room"), MemoryError(), KeyboardInterrupt()])
def test_a_schema_survives_its_fit(cli, monkeypatch, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr(Trainer, "train", fail)
    TABLE.to_csv("data.csv", index=False)
    result = cli("fit data.csv --target ill --epsilon 1 --delta 1e-6 --out out/model.json")
    assert result.status in (2, 130)
    assert kept(result.err).parent.name == "out"
    assert tabular.load_schema(kept(result.err)).classes == ("no", "yes")


def test_a_schema_that_cannot_be_printed_is_kept(capsys, monkeypatch):
    class Full(io.RawIOBase):
        def writable(self):
            return True

        def write(self, data):
            if len(data) and not is_over:
                raise FULL
            return len(data)

    TABLE.to_csv("data.csv", index=False)
    is_over = False
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(io.BufferedWriter(Full())))
        status = main(["schema", "data.csv", "--target", "ill", "--epsilon", "1", "--delta", "1e-6"])
        is_over = True
    assert status == 2
    assert tabular.load_schema(kept(capsys.readouterr().err)).classes == ("no", "yes")


def test_many_categories_stay_sparse_and_give_the_same_model(monkeypatch, tmp_path):
    rng = np.random.default_rng(0)
    table = TABLE.assign(code=rng.choice([f"c{at}" for at in range(15)] + [None], len(TABLE)))
    schema = tabular.private_schema(table, "ill", seed=0, **PRIVACY).to_dict()
    schema["column"][0] |= {"pieces": 3}
    schema, train, formats = schema_from_dict(schema), Trainer.train, []

    def spy(self, records, *rest):
        formats.append(issparse(records.features))
        return train(self, records, *rest)

    monkeypatch.setattr(Trainer, "train", spy)
    dense = tabular.fit(table, schema, seed=0, **PRIVACY)
    monkeypatch.setattr(spooling, "_MOST_DENSE_VALUES", 1000)
    sparse = tabular.fit(table, schema, seed=0, **PRIVACY)
    table.to_parquet(path := tmp_path / "table.parquet")
    monkeypatch.setattr(spooling, "_PARQUET_FEATURES_PER_COLUMN", 3)
    monkeypatch.setattr(reading, "_BATCH_ROWS", len(table) // 3)
    np.testing.assert_array_equal(
        tabular.fit(path, schema, seed=0, **PRIVACY).coefficients, sparse.coefficients
    )
    assert formats == [False, True, True]
    np.testing.assert_allclose(sparse.coefficients, dense.coefficients, atol=1e-2)
    np.testing.assert_array_equal(
        read_data(table, schema, sparse=True).features.toarray(), read_data(table, schema).features
    )


@pytest.mark.parametrize(
    ("rows", "more", "words"),
    [
        (3000, {"public_n": 2500}, "public_n"),
        (2000, {"calibration": "paper", "method": "one-shot", "epsilon": 0.9, "delta": 1e-3}, "delta"),
        (121, {}, "declare the target's classes"),
        (200, {}, "declare the target's classes"),
    ],
)
def test_public_numbers_are_checked_before_the_schema_is_charged(rows, more, words):
    with pytest.raises(InputError, match=words):
        fit(TABLE[:rows], **more)
    assert not Path("study.ledger").exists()


def test_few_records_fit_once_what_was_asked_for_is_declared():
    Path("part.toml").write_text(
        '[[column]]\nname = "ill"\nclasses = ["no", "yes"]\n[[column]]\nname = "age"\nrange = [20, 80]'
    )
    assert fit(TABLE[:125], schema="part.toml").audit().passed


@pytest.mark.parametrize("seed", range(2))
def test_five_classes_in_the_fewest_records_give_a_model_and_a_note(seed):
    table = TABLE[:301].assign(ill=np.resize(list("vwxyz"), 301))
    with pytest.warns(AccuracyWarning, match="classes barely showed"):
        model = fit(table, seed=seed)
    assert set(model.schema.classes) <= {*"vwxyz", "(other)"}
    assert model.privacy["epsilon"] == len(Budget.open("study.ledger").entries) == 1


@pytest.mark.parametrize("top", ["", 'task = "multiclass"\n'])
def test_three_declared_classes_are_refused_for_auc_before_the_charge(top):
    Path("part.toml").write_text(top + '[[column]]\nname = "ill"\nclasses = ["no", "maybe", "yes"]')
    with pytest.raises(InputError, match=r"exactly two classes|auc does not suit"):
        fit(schema="part.toml", task="auc")
    assert not Path("study.ledger").exists()


def test_the_fit_is_tried_with_every_kind_of_target_and_the_extreme_widths(monkeypatch):
    tried = set()

    def check(self, _, *, partitioned, n=None):
        tried.add((self.schema.task, self.schema.straight.width, n))
        if n and self.schema.task == "regression" and self.schema.width > 100:
            raise InputError("too wide")

    monkeypatch.setattr(Trainer, "check", check)
    with pytest.raises(InputError, match="too wide"):
        fit()
    kinds = ("binary", "multiclass", "regression")
    assert tried >= {(kind, width, len(TABLE)) for kind in kinds for width in (1, 200)}
    assert not Path("study.ledger").exists()


@pytest.mark.parametrize("parquet", [False, True])
def test_room_is_checked_before_the_schema_is_charged(monkeypatch, parquet):
    def no_memory(_):
        raise MemoryError

    TABLE.to_parquet("data.parquet")
    if parquet:
        monkeypatch.setattr(spooling, "MOST_HELD_BYTES", 0)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    else:
        monkeypatch.setattr(limits, "check_memory", no_memory)
    with pytest.raises(InputError, match="the encoded records need"):
        fit("data.parquet" if parquet else TABLE)
    assert not Path("study.ledger").exists()


def test_real_fits_from_a_split_are_all_accepted():
    budget = Budget(epsilon=2, delta=1e-6)
    each = budget.split(3)
    schema = tabular.fit(TABLE, target="ill", budget=budget, **each).schema
    tabular.fit(TABLE, schema, budget=budget, **each)
    tabular.fit(TABLE, target="ill", budget=budget, **each)
    assert dpbounds.audit(budget).passed
    assert budget.spent > 1.98
