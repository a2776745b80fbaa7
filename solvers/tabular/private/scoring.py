"""The door of a private score: it gives a curator a few numbers, each made from one record alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from solvers.core.identities import one_row_each
from solvers.planned import PlannedCurator
from solvers.tabular.files import Data, Schema, read_batches
from solvers.tabular.files.formats.table import Table
from solvers.tabular.models.account import Account
from solvers.tabular.models.predictions import chosen_classes, log_probabilities
from solvers.tabular.models.scoring import Linear, labelled
from solvers.tabular.private.count_queries import CountBudget, CountQueries
from solvers.tabular.private.figures import figures
from solvers.tabular.private.source import held


def private_score(
    schema: Schema, linear: Linear, data: Data, account: Account, seed: int | None
) -> dict[str, Any]:
    """Charge the account's own (ε, δ). No cell is an error, and there are no notes on the records.

    The figures are those of the records that have a known target, or of one such row of each person.
    """
    account.check_paths(data)
    lenient = replace(schema, lenient=True)
    scores, targets, groups, ids = labelled(read_batches(data, lenient), lenient, linear)
    if ids is not None:
        rows = one_row_each(ids, seed)
        scores, targets, groups = scores[rows], targets[rows], groups[rows] if schema.groups else groups
    if schema.classes:
        ranked = scores if scores.shape[1] == 1 else log_probabilities(scores)
        columns = {str(at): each for at, each in enumerate(ranked.T, start=int(scores.shape[1] == 1))}
        columns["right"] = (chosen_classes(scores) == targets).astype(np.float64)
    else:
        low, high = schema.target_range or (0, 1)
        truth, guess = ((np.clip(each, low, high) - low) / (high - low) for each in (targets, scores[:, 0]))
        columns = {"error": (truth - guess) ** 2, "mean": truth, "square": (2 * truth - 1) ** 2}
    classes = list(columns)[:-1]
    columns |= {"target": targets} | ({"group": groups} if schema.groups else {})
    source = held(Table({name: pl.Series(each) for name, each in columns.items()}, np.arange(len(targets))))
    source.unit, budget = schema.privacy_unit, CountBudget(*account.own, account.neighbours)
    curator = PlannedCurator(source, account.charge(budget.whole_plan, seed), "Score")
    found = figures(CountQueries(curator, budget, None), schema, classes)
    terms = {"epsilon": budget.epsilon, "delta": budget.delta, "neighbours": budget.neighbours}
    return found | terms | {"unit": source.unit, "private": seed is None}
