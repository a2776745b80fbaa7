"""The arguments that a fit, a regression and a private schema share."""

from contextlib import AbstractContextManager, nullcontext

from dpbounds import InputError, validation
from dpbounds.calibration.planner import NEIGHBOURS
from solvers.tabular.files import Data
from solvers.tabular.files.formats.source import is_path


def public_count(neighbours: str, public_n: int | None) -> int | None:
    """The public number of records, or None if the true one is public."""
    if validation.choice("neighbours", neighbours, NEIGHBOURS) == "add-remove" and public_n is None:
        raise InputError("`neighbours` add-remove needs `public_n`, since the true count is then private")
    return None if public_n is None else validation.count("`public_n`", public_n)


def workers(scheduler: str | None, data: Data) -> AbstractContextManager[int]:
    """Send Dask's work to this scheduler, if there is one. Gives the number of its workers' threads."""
    if scheduler is None:
        return nullcontext(0)
    if not is_path(data):
        raise InputError("with `scheduler`, the data must be the path of Parquet that its workers can read")
    from solvers.tabular.models import cluster

    return cluster.connected(scheduler)
