"""The columns that a theorem offers, and how each is read from a plan."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

import sympy as sp

from dpbounds.calibration.balls import ball, precision, round_down
from dpbounds.calibration.plan import Guarantee, Phase, Plan, Release
from dpbounds.calibration.scope import SUPPLIED, keyword
from dpbounds.report.tables.model import Column
from dpbounds.report.tables.notation import GREEK
from dpbounds.spec import symbols as sym
from dpbounds.spec.statements import Bound
from dpbounds.spec.theorem import Theorem

_SYMBOLS = {keyword(symbol): symbol for symbol in (*sym.KEYWORDS, sym.K, sym.n_bar, sym.mu_response)}
_HEADINGS = {**GREEK, "mu_r": "μr", "nbar": "n̄", "target_error": "target error", "batch_size": "batch size"}
_NO_BOUND = "the theorem gives no such bound here"
_TOLERANCE = (
    "A tolerance is the solver's distance from the exact solution, in the norm weighted by the moduli."
)
_GAMMA = "γ is the expected gap that the paper asks of the solver, which then seldom misses the tolerance."


@dataclass(frozen=True)
class Quantity:
    """A column, with its value in a plan for the release that a row is about.

    lacks: the parameters that it needs and the caller left out. gap: why a plan may have no value for it.
    bound, form, methods: the bound, which of its forms, and the gradient counts that it reads.
    """

    column: Column
    read: Callable[[Plan, Release], float | None]
    by_default: bool = True
    lacks: tuple[str, ...] = ()
    gap: str = ""
    note: str = ""
    bound: str | None = None
    form: str | None = None
    methods: tuple[str, ...] = ()

    def mark(self, plan: Plan) -> str:
        """How far the bound is checked, if it is an author's."""
        found = _guarantee(plan, self.bound) if self.form not in (None, "trivial", "derived") else None
        return "" if found is None else found.mark

    def is_vacuous(self, plan: Plan, value: float) -> bool:
        """Whether the value is a bound that is no better than the trivial one."""
        found = _guarantee(plan, self.bound) if self.form not in (None, "trivial") else None
        return found is not None and found.trivial is not None and value >= found.trivial


def input_column(name: str) -> Column:
    """The column of a varied input. It is never rounded, since σ is safe for that exact value."""
    if name in ("method", "neighbours", "calibration", "sampling", "noise", "variable"):
        return Column(name, name, "text", key=True)
    return Column(name, _HEADINGS.get(name, name), "exact", _symbol(name), key=True)


def offered(theorem: Theorem, given: Collection[str], *, built_in: bool, per_release: bool) -> list[Quantity]:
    """Every quantity of the theorem, in the order of display."""
    lacks = partial(_lacking, theorem, given)
    found = [*_derived(theorem, given, built_in), *_noise(theorem, per_release)]
    for bound in theorem.stated_bounds:
        found += _bound_forms(theorem, bound, lacks)
    if theorem.complexities:
        found += _gradients(theorem, lacks)
    return found


def _symbol(name: str) -> str | None:
    return str(sp.latex(_SYMBOLS[name])) if name in _SYMBOLS and name not in ("share", "steps") else None


def _slug(name: str) -> str:
    return re.sub(r"\W+", "_", name).strip("_")


def _lacking(theorem: Theorem, given: Collection[str], *formulas: sp.Expr) -> tuple[str, ...]:
    missing: set[str] = set()
    for symbol in sp.Tuple(*formulas).free_symbols - SUPPLIED:
        if symbol in theorem.definitions:
            missing.update(_lacking(theorem, given, theorem.definitions[symbol]))
        elif keyword(symbol) not in given:
            default = theorem.defaults.get(symbol)
            missing.update([keyword(symbol)] if default is None else _lacking(theorem, given, default))
    return tuple(sorted(missing))


def _derived(theorem: Theorem, given: Collection[str], built_in: bool) -> Iterator[Quantity]:
    def read(name: str, plan: Plan, _: Release) -> float | None:
        return plan.derived.get(name)

    for symbol, formula in {**theorem.defaults, **theorem.definitions}.items():
        name = keyword(symbol)
        if name in given or symbol == sym.log2_n or sp.sympify(formula).is_Symbol:
            continue
        # Ours are counts, or weights that only add stability when rounded up. A user's may work either way.
        column = Column(name, _HEADINGS.get(name, name), "up" if built_in else "nearest", _symbol(name))
        yield Quantity(column, partial(read, name), not _lacking(theorem, given, formula), gap="not used")


def _phase(plan: Plan, release: Release) -> Phase:
    for run in plan.runs:
        # A variable's releases are numbered on from one stage to the next.
        for first in run.phases[0].releases:
            if first.variable == release.variable and release.phase < first.phase + len(run.phases):
                return run.phases[release.phase - first.phase]
    raise LookupError(release)


def _tolerance(plan: Plan, release: Release) -> float:
    """What the calibration allows the solver: the paper allows far more than dpbounds certifies."""
    phase = _phase(plan, release)
    if phase.gamma is None:
        return phase.tolerance
    with precision():
        moved = ball(release.sensitivity) * ball(phase.moduli[release.variable]).sqrt()
        # The plan's floats are rounded up, by far less than this.
        return max(0.0, round_down((moved * (1 - 2.0**-48) - phase.stability) / 2))


def _first_of_y(plan: Plan) -> Release:
    return next(each for run in plan.runs for each in run.phases[0].releases if each.variable == "y")


def _noise(theorem: Theorem, per_release: bool) -> Iterator[Quantity]:
    solved = not all(stage.exact for stage in theorem.stages)
    has_both = {v for stage in theorem.stages for v in stage.released} == {"x", "y"} and not per_release
    modulus = Column("modulus", "modulus", "up")
    yield Quantity(modulus, lambda _, release: release.mu, per_release and solved, gap="nothing is solved")
    sensitivity = Column("sensitivity", "sensitivity", "up", calibrated=True)
    yield Quantity(sensitivity, lambda _, release: release.sensitivity, per_release)
    yield Quantity(Column("sigma", "σ", "up", r"\sigma", calibrated=True), lambda _, release: release.sigma)
    if has_both:
        other = Column("sigma_y", "σy", "up", r"\sigma_y", calibrated=True)
        yield Quantity(other, lambda plan, _: _first_of_y(plan).sigma)
    tolerance = Column("tolerance", "tolerance", "down", calibrated=True)
    yield Quantity(tolerance, _tolerance, solved, note=_TOLERANCE)
    if has_both and len(theorem.stages) == 2:
        other = Column("tolerance_y", "tolerance of y", "down", calibrated=True)
        yield Quantity(other, lambda plan, _: _tolerance(plan, _first_of_y(plan)), note=_TOLERANCE)
    gamma = Column("gamma", "γ", "down", r"\gamma", calibrated=True)
    gap = "only the paper's solver has an expected gap"
    yield Quantity(
        gamma, lambda plan, release: _phase(plan, release).gamma, by_default=False, gap=gap, note=_GAMMA
    )


def _guarantee(plan: Plan, name: str | None) -> Guarantee | None:
    return next((each for each in plan.bounds if each.name == name), None)


def _bound_forms(theorem: Theorem, bound: Bound, lacks: Callable[..., tuple[str, ...]]) -> Iterator[Quantity]:
    def read(form: str, plan: Plan, _: Release) -> float | None:
        return getattr(_guarantee(plan, bound.name), form, None)

    conditions = [each.statement for each in (*theorem.regime, *bound.conditions)]
    conditions += ["replace-one neighbours", "the whole budget"]
    conditions += ["the printed weight mu"] * theorem.method.startswith("phased")
    outside = f"the closed form needs {', '.join(conditions[:-1])} and {conditions[-1]}"
    derived, note = theorem.derived_for(bound), bound.note
    if not bound.checked:
        check = "" if derived is None else ", unless it is at least the one derived from the stages"
        assumed = "" if derived is None else f" {theorem.derived_bounds[0].note}"
        note = f"{bound.name} is its author's word{check}.{assumed} {note}".strip()
    for form in ("as_run", "printed", "repaired", "trivial", "derived"):
        if (formula := derived if form == "derived" else getattr(bound, form)) is None:
            continue
        closed = form != "as_run"
        name, heading = _slug(bound.name) + f"_{form}" * closed, bound.name + f", {form}" * closed
        yield Quantity(
            Column(name, heading, "up", calibrated=form in ("as_run", "derived")),
            partial(read, form),
            by_default=form != "trivial",
            lacks=lacks(bound.as_run, formula),
            gap=outside if form in ("printed", "repaired") else _NO_BOUND,
            note=f"Bounds: {note}" if note else "",
            bound=bound.name,
            form=form,
        )


def _gradients(theorem: Theorem, lacks: Callable[..., tuple[str, ...]]) -> Iterator[Quantity]:
    def least(methods: tuple[str, ...], plan: Plan, _: Release) -> float | None:
        return min((plan.complexities[name] for name in methods if name in plan.complexities), default=None)

    def quantity(name: str, heading: str, methods: tuple[str, ...], note: str) -> Quantity:
        return Quantity(
            Column(name, heading, "order"),
            partial(least, methods),
            by_default=name == "gradients",
            lacks=lacks(*(theorem.complexities[method] for method in methods)),
            gap="too large for float64",
            note=note,
            methods=methods,
        )

    # Several base methods share a count, which needs evaluating only once.
    distinct = tuple({order: method for method, order in theorem.complexities.items()}.values())
    yield quantity("gradients", "gradients", distinct, "Gradients: the order for the best base method.")
    for method in theorem.complexities:
        note = "Gradient counts are orders, with constants hidden."
        yield quantity(f"gradients_{_slug(method)}", f"gradients, {method}", (method,), note)
