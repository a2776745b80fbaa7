"""A model's exact figures on some records. The private ones start from `labelled` too."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpbounds import InputError
from solvers.tabular.files import Data, Encoded, Schema
from solvers.tabular.files.encoding.ids import joined_ids
from solvers.tabular.files.spelling import listed
from solvers.tabular.notes import Progress, noted_batches

Linear = Callable[[Any], NDArray[np.float64]]


def exact_score(schema: Schema, linear: Linear, data: Data, progress: Progress | None) -> dict[str, Any]:
    from solvers.tabular.models.metrics import figures

    schema = replace(schema, person=None)
    batches = noted_batches(data, schema, True, progress)
    scores, targets, groups, _ = labelled(batches, schema, linear)
    if not len(scores):
        fix = f" Its classes are {listed(schema.classes)}: spell the labels so." * bool(schema.classes)
        raise InputError(f"no record has a target that the model knows.{fix}")
    return figures(schema, scores, targets, groups) | {"records": len(scores)}


def labelled(batches: Iterable[Encoded], schema: Schema, linear: Linear) -> tuple[Any, Any, Any, Any]:
    """Scores, targets, groups and ids, without the records whose target a lenient schema had to fill."""
    pieces = [
        (linear(each.features), each.unclipped_targets, () if each.groups is None else each.groups, each.ids)
        for each in batches
    ]
    *columns, of_ids = zip(*pieces, strict=True)
    scores, targets, groups = map(np.concatenate, columns)
    ids = None if schema.person is None else joined_ids(of_ids)
    del pieces, columns
    if not schema.lenient:
        return scores, targets, groups, ids
    known = targets >= 0 if schema.classes else ~np.isnan(targets)
    groups = groups[known] if len(groups) else groups
    return scores[known], targets[known], groups, None if ids is None else ids[known]
