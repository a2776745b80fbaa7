"""The trusted curator: the only holder of the records. It answers queries with noise, through one filter."""

import math
import time
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from dpbounds.derivation.kernel import Norms
from dpbounds.errors import InputError
from solvers.core import phases
from solvers.core.arrays import Array, finite_array, norm
from solvers.core.certificate import allowance
from solvers.core.dataset import Dataset
from solvers.core.operator import Operator
from solvers.core.phases import Monitor, PhaseReport, Search
from solvers.core.privacy_filter import PrivacyFilter, Randomness
from solvers.core.query import Query
from solvers.core.sampler import Draw
from solvers.core.schedule import Schedule, Step, most_weight, new_kernel, sensitivity


class TrustedCurator:
    """Whoever asks chooses the noise and names its cost, and is not believed: the kernel derives the cost
    again, from the bound that the query enforces and the noise that the sampler is given.

    `expected` lists the noise that will probably be asked for, so that it can be drawn ahead. The `monitor`
    is the data holder's, and is told things that are not private.
    """

    def __init__(
        self, records: Dataset, paid: PrivacyFilter, monitor: Monitor = None, expected: Iterable[Draw] = ()
    ) -> None:
        if records.unit != paid.unit:
            raise InputError(f"this charge is to protect a {paid.unit}, but each record is a {records.unit}")
        self._filter, self._monitor = paid, monitor
        self._randomness = Randomness(paid.seed, expected, paid.streams)
        # Preparing a query can take a pass over the records, and two queries often take turns.
        self._records, self._prepared = records, lru_cache(maxsize=2)(records.problem)

    def mean(
        self,
        query: Query,
        step: Step,
        purpose: str,
        point: Array | None = None,
        progress: tuple[int, int] | None = None,
    ) -> Array:
        """The sum of one bounded vector for each record, over the public `step.n`, with noise.

        Nothing is solved, so a vector need be no gradient: it need only be bounded, and belong to one record.
        It may depend on the `point`, by default the origin. With `progress`, the monitor is told.
        """
        with self._filter.lock:
            began, problem = time.perf_counter(), self._operator(query)
            z = np.zeros(problem.dimension) if point is None else point
            z = np.array(problem.project(finite_array("the point", z, (problem.dimension,))))
            weight = max(problem.n / step.n, most_weight(self._filter.neighbours))
            hidden = allowance(problem, (1.0, 1.0), weight, norm(z), 0.0)
            # A mean minimises a linear loss with a ridge of 1. Its only error is that of rounding.
            draws = {"x": step.draw("x", problem.x.dimension)}
            kernel, loss = new_kernel(self._filter.neighbours), Norms(problem.x.lipschitz, {})
            bound = sensitivity(kernel, loss, step.n, {"x": 1.0}, hidden, draws)
            mean = problem.split(np.asarray(problem.operator_sum(z), dtype=np.float64))[0] / step.n
            problem.confirm()
            payment = self._filter.pay(purpose, step.cost, self._randomness)
            released = payment.release(bound, {"x": mean}, draws)["x"]
        if progress and self._monitor is not None:
            seconds = time.perf_counter() - began
            self._monitor(PhaseReport(*progress, hidden, step.room, problem.n, seconds, None, mean))
        return released

    def solve(
        self,
        query: Query,
        schedule: Schedule,
        purpose: str,
        search: Search,
        start: Mapping[str, Array],
        progress: tuple[int, int],
    ) -> dict[str, Array]:
        """The private solution of a convex or convex-concave problem. Any `search` may look for it.

        The first step pulls each variable toward its `start`, or the origin. The asker has seen only
        releases, so that is public too. `progress` counts the steps before these, and all of them.
        """
        with self._filter.lock:
            # A prepared query holds numbers for each record, so none is kept before or after a solve.
            self._prepared.cache_clear()
            problem, names = self._operator(query), sorted(schedule.steps[0].moduli)
            self._prepared.cache_clear()
            if problem.convexity == "none" or len(names) != 1 + bool(problem.y.dimension):
                raise InputError("this query is no convex problem in the variables of its schedule")
            centre = {name: finite_array("the start", each, (None,)).copy() for name, each in start.items()}
            phases.check_reachable(
                problem, schedule, self._filter.neighbours, math.hypot(*map(norm, centre.values()))
            )
            problem.check_unchanged()
            run = phases.Phases(self._filter, self._randomness, purpose, search, self._monitor)
            return run.execute(problem, schedule, centre, progress)

    def _operator(self, query: Any) -> Operator:
        problem = self._prepared(query) if type(query) is Query else None
        if not isinstance(problem, Operator):
            raise InputError(f"a curator cannot average or solve this {type(query).__name__}")
        if problem.unit != self._filter.unit:
            raise InputError(f"this fit is to protect a {self._filter.unit}, and its query a {problem.unit}")
        if problem._needs_places and self._filter.neighbours != "replace":
            raise InputError("this query needs records that keep their places, and add-remove moves them")
        return problem
