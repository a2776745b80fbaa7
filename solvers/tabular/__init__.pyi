from .effects import plot_effects
from .encoder import Encoder
from .fairness_plot import plot_fairness
from .files import Data, Schema, load_schema
from .files.schema.columns import CategoryColumn, IgnoredColumn, NumberColumn
from .files.schema.definition import FileOptions, Libsvm
from .fitting import fit
from .models import Model, load_model
from .notes import Progress
from .private.drafting import private_schema
from .regression.fitting import regress
from .regression.result import Regression, load_regression, regression_table
from .regression.tables import RegressionTable
from .regression.width import expected_width
from .reporting import report
from .schemas import draft_schema

__all__ = [
    "CategoryColumn",
    "Data",
    "Encoder",
    "FileOptions",
    "IgnoredColumn",
    "Libsvm",
    "Model",
    "NumberColumn",
    "Progress",
    "Regression",
    "RegressionTable",
    "Schema",
    "draft_schema",
    "expected_width",
    "fit",
    "load_model",
    "load_regression",
    "load_schema",
    "plot_effects",
    "plot_fairness",
    "private_schema",
    "regress",
    "regression_table",
    "report",
]
