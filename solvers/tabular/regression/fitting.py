"""From a table and a formula to a regression: refuse what can be refused, charge once, and estimate."""

from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from dpbounds import Budget, InputError, validation
from dpbounds.accounting.budget import Subject
from dpbounds.report.escaping import printable
from solvers.core import dataset
from solvers.core.privacy_filter import NotPrivateWarning
from solvers.notices import AccuracyWarning, warn
from solvers.planned import PlannedCurator
from solvers.queries.design import Design
from solvers.tabular.arguments import public_count, workers
from solvers.tabular.files import Data, FileOptions, Schema
from solvers.tabular.files.schema.parsing import options_over
from solvers.tabular.files.spelling import name_key, resolve_column, shown
from solvers.tabular.models.account import Account
from solvers.tabular.private.count_queries import CountBudget, CountQueries
from solvers.tabular.private.declared import Declared, load_partial, with_roles
from solvers.tabular.private.source import Source, open_source
from solvers.tabular.regression import cautions
from solvers.tabular.regression.defaults import DEFAULTS
from solvers.tabular.regression.estimation import estimate
from solvers.tabular.regression.families import family_named
from solvers.tabular.regression.formula import Formula, parse_formula
from solvers.tabular.regression.releases import Releases
from solvers.tabular.regression.result import Regression
from solvers.tabular.regression.specification import Specification, Uses
from solvers.tabular.regression.stored import Contents, checked_level, sealed, to_text
from solvers.tabular.regression.variables import SPENT, Dialect, Search, TooFewRecords, Variable
from solvers.tabular.regression.weights import Weights, bounded_weights


def regress(
    data: Data,
    formula: str,
    *,
    family: str = "linear",
    epsilon: float,
    delta: float,
    schema: Schema | str | Path | None = None,
    quantile: float | None = None,
    exposure: str | None = None,
    weights: str | None = None,
    level: float = 0.95,
    person: str | None = None,
    exact_ids: bool = False,
    file: FileOptions | None = None,
    out: str | Path | None = None,
    budget: Budget | None = None,
    ledger: str | Path | None = None,
    label: str | None = None,
    budget_epsilon: float | None = None,
    budget_delta: float | None = None,
    neighbours: str = "replace",
    public_n: int | None = None,
    seed: int | None = None,
    scheduler: str | None = None,
) -> Regression:
    """An (ε, δ)-differentially private regression, with robust standard errors that include the noise.

    It estimates the coefficients of the ordinary regression in the population, from the rows that have every
    value. Only the columns that are named are read, and what `schema` does not declare of them is found
    within the same ε and δ. Nothing is spent until the arguments, the formula and the file have been checked.

    The arguments that are not listed here, such as the budget's, are those of `tabular.fit`.

    Args:
        formula: As in R or statsmodels, such as "y ~ log(a) + C(ward, ref='East') + a:b".
        family: "linear", "logistic", "poisson" or "quantile".
        schema: What is public about the columns: a schema, or the path of a partial one.
        quantile: For the family "quantile": which one; by default 0.5.
        exposure: For the family "poisson": the column of times at risk.
        weights: The column of survey weights. The top of its declared range bounds them; by default a bound
            is found privately. Strata and sampling units are not used.
        level: The confidence level of the result's intervals.
        person: The column of ids. The guarantee then covers all the rows of a person, each person counts
            equally, and the errors are clustered by person.
        out: A file to save the result to. It is checked before anything is spent.
    """
    own, count = validation.privacy(epsilon, delta), public_count(neighbours, public_n)
    totals = budget_epsilon, budget_delta
    account = Account(budget, ledger, totals, own, neighbours, Subject(label, "regression"))
    model, parsed, level = family_named(family, quantile), parse_formula(formula), checked_level(level)
    if exposure is not None and family != "poisson":
        raise InputError("`exposure` is for the family poisson")
    account.check_paths(data, schema, out)
    partial = with_roles(load_partial(schema), None, person, exact_ids)
    roles = {"exposure": exposure, "weights": weights, "person": partial.get("person")}
    with workers(scheduler, data) as threads:
        source, declared = _opened(data, parsed, roles, partial, file, threads)
        person, exact_ids = declared.top.get("person"), bool(partial.get("exact_ids"))
        entries = (entry for name, entry in declared.entries.items() if name != person)
        variables = {name_key(entry["name"]): Variable.declared(entry) for entry in entries}
        dialect = Dialect(declared.missing, declared.options)
        specification = Specification(parsed, family, variables, dialect, exposure, weights)
        specification.check()
        if person is not None:
            source.by_person(person, declared.missing, seed, exact_ids)
        n = dataset.public_count(source.n, neighbours, count)
        account = replace(account, unit=source.unit, subject=replace(account.subject, target=declared.target))
        granted = _count_budget(specification, account, n, seed)
        if seed is None and partial.get("seeded"):
            warn("the schema was found with a seed, so this regression is not private", NotPrivateWarning)
        charge = account.charge(granted.whole_plan, seed)
        paid = PlannedCurator(source, charge, "Regression")
        on_sample = queries = CountQueries(paid, granted, n)
        rate, sample = DEFAULTS.sample / n, None
        if rate < 1 / 2 and DEFAULTS.sample > DEFAULTS.sample_signal * granted.sigma(1):
            sample = source.sampled(rate, seed)
            on_sample = CountQueries(PlannedCurator(sample, charge, "", paid=paid), granted, DEFAULTS.sample)
        specification, notes = _completed(specification, on_sample, queries, source.separator)
        try:
            coded, start = specification.coded(), specification.start()
        except InputError as error:
            raise InputError(f"{error}. The budget was spent, on finding the columns' types.") from None
        ids = None if person is None else (person, declared.missing, exact_ids)
        curator = PlannedCurator(
            Design(source.parts, coded.values, ids, seed, threads > 0), charge, "", paid=paid
        )
        first = releases = Releases(curator, granted, n, queries.left, len(coded.names))
        bounded = Weights(releases.weight)
        if weights is not None:
            bounded = bounded_weights(releases, (variables[name_key(weights)].ends or (0, None))[1])
        noise = releases.noise / rate * releases.terms**1.5
        if sample and not (threads or ids) and noise < DEFAULTS.sample_noise:
            rows = Design(sample.parts, coded.values)
            first = releases.of_sample(PlannedCurator(rows, charge, "", paid=paid), rate)
        found = estimate(releases, first, model, start, bounded, person is not None)
    if not np.isfinite([found.sampling, found.privacy]).all():
        raise InputError(f"the values are too large or too small to compute with. {SPENT}")
    statement = replace(curator.statement, private=seed is None and not partial.get("seeded"))
    notes += specification.unseen_references()
    notes += cautions.of(found, coded.names, bounded, n, statement.delta)
    contents = Contents(
        formula=formula,
        family=cast(Any, family),
        outcome=coded.outcome,
        terms=coded.names,
        estimates=found.coefficients.tolist(),
        covariance=(found.sampling + found.privacy).tolist(),
        noise=(np.diag(found.privacy) / np.diag(found.sampling + found.privacy)).tolist(),
        unbounded=found.swamped.tolist(),
        references=coded.references,
        level=level,
        n=n,
        notes=notes,
        privacy=statement.to_dict(),
        quantile=getattr(model, "level", None),
        exposure=exposure,
        weights=weights,
        weight_bound=(weights and bounded.bound) or None,
        person=person,
    )
    contents = sealed(contents)
    account.publish(contents.digest, to_text(contents), "regression.json", out)
    if notes:
        warn("\n  ".join(["From the regression:", *map(printable, notes)]), AccuracyWarning)
    return Regression(contents)


def _opened(
    data: Data,
    formula: Formula,
    roles: dict[str, Any],
    partial: dict[str, Any],
    given: FileOptions | None,
    threads: int,
) -> tuple[Source, Declared]:
    """The columns that are named, and what the schema says of them."""
    for role, name in roles.items():
        if name is not None and not (isinstance(name, str) and name_key(name)):
            raise InputError(f"`{role}` must be the name of a column")
    used = [*Uses.of(formula.every_factor).spelt.values()]
    if not Uses.of([formula.outcome]).spelt:
        raise InputError("the outcome must name a column")
    used += filter(None, [roles["exposure"], roles["weights"]])
    options, columns = options_over(partial.get("file", {}), given), partial.get("column", [])
    wanted = [*used, *filter(None, [roles["person"]])]
    source = open_source(data, options, used[0], [each["name"] for each in columns], threads, wanted)
    if roles["person"] and name_key(resolve_column(roles["person"], source.names)) in map(name_key, used):
        raise InputError(
            f"`person` is {shown(roles['person'])}, which the regression uses. Name the ids' column"
        )
    kept: dict[str, Any] = {key: partial[key] for key in ("missing", "person") if key in partial}
    kept["column"] = [each for each in columns if name_key(each["name"]) in map(name_key, used)]
    return source, Declared.of(kept, source.names, used[0], options)


def _numbers(specification: Specification) -> list[str]:
    """The keys of the columns that are whitened as numbers, or that may yet prove to be categories."""
    formula, is_whitened = specification.formula, specification.family in ("linear", "quantile")
    uses = Uses.of([*formula.factors.values(), *[formula.outcome] * is_whitened])
    bare = [key for key in uses.bare if specification.variables[key].type != "category"]
    return list(dict.fromkeys([*uses.numbers, *bare]))


def _open(specification: Specification) -> tuple[list[str], list[str], list[str]]:
    """The keys of the columns whose type, whose range and whose levels are yet to be found."""
    formula, variables = specification.formula, specification.variables
    terms, outcome = Uses.of([*formula.factors.values()]), Uses.of([formula.outcome])
    categories = [*terms.categories, *outcome.categories]
    categories += [key for key in terms.bare if variables[key].type == "category"]
    if specification.family == "logistic":
        categories += [key for key in outcome.bare if variables[key].type in (None, "category")]
    numbers = [key for key in _numbers(specification) if not (variables[key].ends or variables[key].levels)]
    others = [name_key(each) for each in (specification.exposure, specification.weights) if each]
    types = [*numbers, *(key for key in others if numbers and not variables[key].ends and key not in numbers)]
    return types, numbers, [key for key in dict.fromkeys(categories) if not variables[key].levels]


def _count_budget(specification: Specification, account: Account, n: int, seed: int | None) -> CountBudget:
    if not any(_open(specification)):
        return CountBudget(*account.own, account.neighbours)
    granted = CountBudget.with_thresholds(account, seed)
    if n < (needed := int(DEFAULTS.least_signal * granted.sigma(1)) + 1):
        raise TooFewRecords(
            f"finding ranges and categories at this epsilon needs at least {needed:,} records or people, and "
            f"n is {n:,}. Declare them in a schema, or use a larger `epsilon`. Nothing was spent."
        )
    return granted


def _completed(
    specification: Specification, on_sample: CountQueries, queries: CountQueries, separator: str | None
) -> tuple[Specification, list[str]]:
    """With a type for every column, and a range or levels where those are needed.

    Levels are not sought `on_sample`, which would miss rare ones. Both kinds of query draw on one budget.
    """
    search = Search(on_sample, specification.variables, specification.dialect)
    outcome = specification.formula.outcome
    numeric = Uses.of(specification.formula.every_factor).numbers
    numeric += Uses.of([outcome]).bare * (specification.family != "logistic")
    search.types(_open(specification)[0], numeric, separator)
    _, numbers, categories = _open(replace(specification, variables=search.variables))
    search.narrow([key for key in _numbers(specification) if specification.variables[key].ends])
    search.ranges([key for key in numbers if search.variables[key].type != "category"])
    queries.left = on_sample.left
    search = Search(queries, search.variables, search.dialect)
    search.levels(categories, name_key(outcome.column or ""))
    return replace(specification, variables=search.variables, dialect=search.dialect), search.notes
