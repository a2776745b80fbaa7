"""Tables of formulas, written from the spec: a theorem's own, and the paper's Tables 1 and 2."""

from typing import Any

import sympy as sp

from dpbounds.report.tables.model import Column, Contents, Formula, Row, Value
from dpbounds.report.tables.notation import in_signs
from dpbounds.report.tables.summary import summary
from dpbounds.report.tables.typesetting import formula
from dpbounds.spec import complexity
from dpbounds.spec import symbols as sym
from dpbounds.spec.theorem import Theorem

_SETTINGS = {"sc-sc": "SC-SC", "convex-concave": "C-C"}
_BASE_METHODS = {
    "extragradient": "Extragradient",
    "svrg": "SVRG/SAGA",
    "acc-svrg": "Acc-SVRG/SAGA",
    "jin-sidford-tian": "Jin, Sidford and Tian",
    "al-svre": "AL-SVRE",
    "catalyst": "Catalyst-Acc-SVRG",
}
_ORDERS = {"O": r"\mathcal{O}", "Õ": r"\tilde{\mathcal{O}}", "Ω": r"\Omega"}
_MEANINGS = {
    sym.L: "L is the Lipschitz constant",
    sym.ell: "ℓ is the smoothness",
    sym.D: "D is the radius",
    sym.k: "k is the phase",
    sym.T: "T is the number of steps",
    sym.s: "s is the least σ for sensitivity 1 at (ε, δ)",
    sym.r: "r is 2 for replace-one neighbours and 1 for add-remove",
    sym.share: "w is the share of the budget",
}
_PAPER = "Zhang, Thekumparampil, Oh and He, NeurIPS 2022"


def formulas(theorem: Theorem, full: bool) -> Contents:
    """A theorem's assumptions and results, and if `full` every step between them."""
    rows = theorem.rows if full else summary(theorem)
    used = sp.Tuple(*(content for _, content in rows if not isinstance(content, str))).free_symbols
    meanings = "; ".join(meaning for symbol, meaning in _MEANINGS.items() if symbol in used)
    in_words = "; ".join(each.statement for each in theorem.assumptions if each.relation is None)
    notes = [in_signs(f"Privacy assumes that {in_words}.") if in_words and not full else ""]
    notes += [f"{meanings}." if meanings else "", "Logarithms with no base are natural."]
    if full and theorem.stated_bounds:
        notes.append("σ(k) and τ(k) are the noise and the solver accuracy of phase k.")
    shown = [each for each in theorem.stated_bounds if full or (each.printed, each.repaired) != (None, None)]
    notes += [f"Bounds: {bound.note}" for bound in shown if bound.note]
    notes += ["Gradient counts are orders, with constants hidden."] * bool(full and theorem.complexities)
    columns = (
        Column("item", "item", "text", width=0.26 if full else 0.32),
        Column("formula", "formula", "formula", width=0.72 if full else 0.66),
    )
    body = [(label, content if isinstance(content, str) else formula(content)) for label, content in rows]
    return _contents(f"{theorem.name} ({theorem.source})", columns, body, [*notes, *theorem.notes])


def comparison() -> Contents:
    """Table 1: private minimax methods against the lower bounds."""
    columns = (
        Column("setting", "Setting", "text"),
        Column("lower_bound", "Lower bound", "formula"),
        Column("algorithm", "Algorithm", "text"),
        Column("utility", "Utility", "formula"),
        Column("complexity", "Complexity", "formula"),
    )
    body = []
    for row in complexity.comparisons():
        orders = (_order("Õ" if x in row.soft else "O", getattr(row, x)) for x in ("utility", "complexity"))
        body.append((_SETTINGS[row.setting], _order("Ω", row.lower_bound), row.algorithm, *orders))
    notes = [
        "Utility is the population strong duality gap for strongly convex, strongly concave games (SC-SC),"
        " and the weak gap for convex-concave ones (C-C).",
        "Õ hides logarithms; κ = ℓ/μ; d = max(dx, dy).",
    ]
    return _contents(f"Private smooth minimax algorithms (Table 1 of {_PAPER})", columns, body, notes)


def complexities() -> Contents:
    """Table 2: the gradient complexity with each base method."""
    columns = (
        Column("algorithm", "Algorithm", "text"),
        Column("sc_sc", "SC-SC", "formula"),
        Column("convex_concave", "Convex-concave", "formula"),
    )
    orders = complexity.sc_sc(), complexity.convex_concave()
    body = [(label, *(_order("Õ", each[name]) for each in orders)) for name, label in _BASE_METHODS.items()]
    notes = ["Õ hides logarithms of n/δ; κx = ℓ/μx; κy = ℓ/μy; κ = max(κx, κy)."]
    return _contents(f"Gradient complexity by base method (Table 2 of {_PAPER})", columns, body, notes)


PAPER_TABLES = {"comparison": comparison, "complexity": complexities}


def _contents(title: str, columns: tuple[Column, ...], body: list[Any], notes: list[str]) -> Contents:
    rows: list[dict[str, Value]] = [{c.name: x for c, x in zip(columns, row, strict=True)} for row in body]
    shown = tuple(dict.fromkeys(filter(None, notes)))
    return Contents(title, columns, tuple(map(Row, rows)), shown, symbolic=True)


def _order(name: str, expression: sp.Expr) -> Formula:
    inside = formula(expression)
    return Formula(f"{name}({inside.text})", rf"{_ORDERS[name]}\left({inside.latex}\right)")
