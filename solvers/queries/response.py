"""One player's side of a game, while the other is held at a public point."""

import math
from typing import Any

import numpy as np

from solvers.core.arrays import Array, Indices, finite_array
from solvers.core.operator import Operator
from solvers.core.query import Query, query


class Response(Operator):
    """One player's minimisation while the other is held at a feasible point. For y, the loss is −f."""

    def __init__(self, game: Operator, variable: str, held: Array) -> None:
        self._game, self._variable, self._held = game, variable, held
        self.x = game.x if variable == "x" else game.y
        self._own = slice(0, game.x.dimension) if variable == "x" else slice(game.x.dimension, None)
        self.n, self.lipschitz, self.smoothness = game.n, self.x.lipschitz, game.smoothness
        self.unit, self.convexity, self._needs_places = game.unit, game.convexity, game._needs_places

    def _joined(self, z: Array) -> Array:
        return np.concatenate([z, self._held] if self._variable == "x" else [self._held, z])

    def operator_sum(self, z: Array) -> Array:
        return self._game.operator_sum(self._joined(z))[self._own]

    def take(self, indices: Indices) -> "Response":
        return Response(self._game.take(indices), self._variable, self._held)

    def check_unchanged(self) -> None:
        self._game.check_unchanged()

    def confirm(self) -> None:
        self._game.confirm()

    def rounding(self, length: float) -> float:
        return self._game.rounding(math.hypot(length, *self._held))


@query
def response(records: Any, inner: Query, variable: str, held: Array) -> Response:
    """One variable's problem in the inner query's game. The other is held at the projection of `held`."""
    game = inner(records)
    other = game.y if variable == "x" else game.x
    return Response(
        game, variable, other.domain.project(finite_array("the other player", held, (other.dimension,)))
    )
