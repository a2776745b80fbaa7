"""Queries: what the curator may be asked. Each is a frozen value, made of public numbers.

A query names one of the functions that are marked `@query` in a trusted file, and gives its arguments. It can
hold no code of the asker's, so the asker cannot see a record, or make one record's vector depend on another.
"""

import functools
from collections.abc import Callable
from numbers import Real
from typing import Any, Concatenate, ParamSpec

import numpy as np
from scipy import sparse

from dpbounds.errors import InputError
from solvers.core.arrays import read_only

# Every file in these packages is on one of the trusted lists.
_TRUSTED = ("solvers.core.", "solvers.problems.", "solvers.queries.")
_Public = ParamSpec("_Public")


class Frozen:
    """An object that cannot be changed once it is made, so that a bound which it has computed stays true."""

    def __init_subclass__(cls) -> None:
        @functools.wraps(make := cls.__init__)
        def sealing(self: Any, *arguments: Any, **options: Any) -> None:
            make(self, *arguments, **options)
            # A parent's constructor returns before its child has finished.
            if type(self).__init__ is sealing:
                vars(self)["_is_sealed"] = type(self).__module__.startswith(_TRUSTED)

        if "__init__" in vars(cls):
            cls.__init__ = sealing  # type: ignore[method-assign]

    def __setattr__(self, name: str, value: Any) -> None:
        if vars(self).get("_is_sealed"):
            raise AttributeError(f"{type(self).__name__}.{name} cannot be changed")
        vars(self)[name] = read_only(value.copy()) if isinstance(value, np.ndarray) else value


class Query(Frozen):
    """A trusted function of some records, with its other arguments. Only a curator has records to give it."""

    def __init__(self, kind: Any, *arguments: Any, **options: Any) -> None:
        if not (getattr(kind, "is_query", False) and kind.__module__.startswith(_TRUSTED)):
            raise InputError(f"{kind!r} is not one of the queries that a curator answers")
        self._kind, self._arguments = kind, frozen(arguments)
        self._options = tuple((name, frozen(value)) for name, value in options.items())

    def __call__(self, records: Any) -> Any:
        return self._kind.__wrapped__(records, *self._arguments, **dict(self._options))


def query(function: Callable[Concatenate[Any, _Public], Any]) -> Callable[_Public, Query]:
    """Make a function of some records into a kind of query, which is called without them."""

    @functools.wraps(function)
    def kind(*arguments: _Public.args, **options: _Public.kwargs) -> Query:
        return Query(kind, *arguments, **options)

    vars(kind)["is_query"] = True
    return kind


def frozen(value: Any) -> Any:
    """Numbers, text or a trusted frozen object, in a form that the asker can no longer change."""
    if value is None or isinstance(value, Real | str | np.bool_):
        # numpy's own scalars would bring their lower precision into a bound.
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, tuple | list | frozenset):
        return (frozenset if isinstance(value, frozenset) else tuple)(map(frozen, value))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return read_only(np.array(value))
    if sparse.issparse(value):
        return sparse.csr_array(value, copy=True)
    if isinstance(value, Frozen) and type(value).__module__.startswith(_TRUSTED):
        return value
    raise InputError(f"a query is made of public numbers, and cannot hold a {type(value).__name__}")
