"""The result's tables, plot and file, and the command."""

import csv
import io
import json

import numpy as np
import pytest
from scipy import stats

import dpbounds
from solvers import tabular
from solvers.queries import design
from solvers.tabular.private import source
from tests.solvers.tabular.regression.support import fitted, patients

HOSTILE = r"=x_1 & $\b$ | <b>"


@pytest.fixture(scope="module")
def result():
    table = patients().replace({"West": HOSTILE})
    return fitted(table, "ill ~ age + C(ward, ref='East')", family="logistic", level=0.9, epsilon=5)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patients().to_csv("data.csv", index=False)
    return tmp_path


def test_the_parts_agree_with_each_other(result):
    assert np.diag(result.cov_params()) == pytest.approx(result.bse**2)
    assert list(result.conf_int()[1]) == pytest.approx(list(result.params + 1.644854 * result.bse))
    assert list(result.conf_int(0.05)[0]) == pytest.approx(list(result.params - 1.959964 * result.bse))
    assert list(result.pvalues) == pytest.approx(2 * stats.norm.sf(result.tvalues.abs()))
    assert list(result.ratios()["high"]) == pytest.approx(list(np.exp(result.conf_int()[1])))


def test_every_format_keeps_a_category_as_text_and_gives_the_privacy(result):
    table = result.summary(ratios=True)
    assert r"x\_1 \& \$\textbackslash{}b\$" in table.to_latex()
    assert r"\$\\b\$ \| \<b\>" in table.to_markdown()
    assert all(
        "NOT PRIVATE" in each and "ε = 5, δ = 1e-6" in each for each in (str(table), table.to_markdown())
    )
    rows = list(csv.DictReader(io.StringIO(tabular.regression_table({"=A": result}, ratios=True).to_csv())))
    assert [float(row["ratio"]) for row in rows] == pytest.approx(list(np.exp(result.params)))
    assert (rows[0]["model"], rows[0]["epsilon"]) == ("'=A", "5.0")


def test_models_stand_side_by_side_with_gaps_for_absent_terms(result):
    other = fitted(patients(), "y ~ smoker + age")
    lines = [
        [cell.strip() for cell in line.split(" | ")]
        for line in tabular.regression_table([result, other]).to_markdown().splitlines()
    ]
    (at,) = [at for at, cells in enumerate(lines) if cells[0] == "| smoker"]
    assert lines[at][1] == ""
    assert float(lines[at][2].strip(" |")) == pytest.approx(other.params["smoker"], abs=1e-3)
    assert float(lines[at + 1][2].strip(" |()")) == pytest.approx(other.bse["smoker"], abs=1e-3)
    with pytest.raises(dpbounds.InputError, match="not for linear"):
        tabular.regression_table([result, other], ratios=True)


def test_the_forest_plot_draws_each_interval(result, tmp_path):
    (axes,) = result.plot(tmp_path / "forest.svg", ratios=True).axes
    drawn = np.array(axes.collections[0].get_segments())[:, :, 0]
    assert drawn == pytest.approx(result.ratios()[["low", "high"]][1:].to_numpy())
    assert (tmp_path / "forest.svg").stat().st_size


def test_the_command_stores_a_file_whose_audit_notices_edits(cli, folder):
    run = cli("regress data.csv 'y ~ age + ward' --epsilon 4 --delta 1e-6 --out r.json --ledger l.db --json")
    assert run.status == 0
    assert [each["term"] for each in run.json()["coefficients"]] == [
        "intercept",
        "age",
        "ward=North",
        "ward=West",
    ]
    assert list(tabular.load_regression("r.json").bse) == [
        each["std_error"] for each in run.json()["coefficients"]
    ]
    assert (cli("audit r.json").status, cli("audit l.db").status, cli("report r.json --out r.md").status) == (
        0,
        0,
        0,
    )
    for edit, status in [
        (lambda d: d["estimates"].reverse(), 1),
        (lambda d: d["coefficients"][1].update(low=0.0), 1),
        (lambda d: d["privacy"]["plans"][-1]["releases"][0].update(sigma=1e-9), 1),
        (lambda d: d["covariance"].pop(), 2),
        (lambda d: d.update(version=4), 2),
    ]:
        edit(document := json.loads((folder / "r.json").read_text()))
        (folder / "edited.json").write_text(json.dumps(document))
        assert cli("audit edited.json").status == status


@pytest.mark.parametrize(
    "flags", ["--ratios", "--plot p.bmp", "--plot data.csv", "--beside data.csv", "--format xml", "--n 5"]
)
def test_the_command_refuses_a_bad_output_before_it_spends(flags, cli, folder):
    assert cli(f"regress data.csv 'y ~ age' --epsilon 4 --delta 1e-6 --ledger l.db {flags}").status == 2
    assert not (folder / "l.db").exists()


@pytest.mark.parametrize("person", [None, "id"])
def test_parquet_in_parts_and_on_dask_gives_what_a_frame_does(person, folder, monkeypatch):
    pytest.importorskip("distributed")
    from tests.solvers.core.partitioned.test_cluster import local_cluster

    (table := patients()).to_parquet("data.parquet")
    whole = fitted(table, "y ~ age + ward", person=person)
    monkeypatch.setattr(source, "_CELLS_PER_PART", 6000)
    for name, value in {"MOST_HELD_BYTES": 1000, "_BLOCK_NUMBERS": 7000, "_BLOCKS_PER_TASK": 3}.items():
        monkeypatch.setattr(design, name, value)
    found = [fitted("data.parquet", "y ~ age + ward", person=person)]
    with local_cluster(n_workers=1, processes=False, protocol="tcp://") as cluster:
        found.append(
            fitted("data.parquet", "y ~ age + ward", person=person, scheduler=cluster.scheduler_address)
        )
    for each in found:
        assert each.cov_params().to_numpy() == pytest.approx(whole.cov_params().to_numpy(), rel=1e-6)
        assert list(each.params) == pytest.approx(list(whole.params), rel=1e-6)


def test_saving_a_regression_never_replaces_a_ledger(folder):
    result = fitted(patients(300), "y ~ age", ledger="study.ledger")
    with pytest.raises(dpbounds.InputError, match="is a ledger"):
        result.save("study.ledger")
    assert len(dpbounds.Budget.open("study.ledger").entries) == 1
