"""A sympy expression as a table's cell."""

from decimal import Decimal

import sympy as sp
from sympy.printing.latex import LatexPrinter

from dpbounds.report.escaping import latex_text
from dpbounds.report.tables.model import Formula
from dpbounds.spec import symbols as sym


def formula(content: sp.Basic) -> Formula:
    """The expression as text and as LaTeX. A tuple is a list of expressions on one line."""
    if isinstance(content, sp.Tuple):
        parts = [formula(each) for each in content]
        return Formula(
            "; ".join(each.text for each in parts), r",\allowbreak\quad ".join(each.latex for each in parts)
        )
    plain = sp.sstr(content).replace(sym.log2_n.name, "log2(n)").replace(sym.epsilon.name, "epsilon")
    return Formula(plain, _Printer().doprint(content))


class _Printer(LatexPrinter):  # type: ignore[misc]
    """sympy's LaTeX as a paper would set it, and in need of no package."""

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        if symbol == sym.log2_n:
            return r"\log_2(n)"
        if symbol.name.isascii() and all(part.isalnum() for part in symbol.name.split("_")):
            return str(super()._print_Symbol(symbol, style))
        return rf"\mbox{{{latex_text(symbol.name)}}}"

    def _print_Pow(self, power: sp.Pow) -> str:
        if power.base == sym.log2_n and power.exp.is_Integer and power.exp > 0:
            return rf"\log_2^{{{power.exp}}}(n)"
        if power.exp.is_Rational and power.exp > 0 and power.exp.q > 1 and power.exp != sp.S.Half:
            return rf"{self.parenthesize(power.base, 60)}^{{{power.exp}}}"
        return str(super()._print_Pow(power))

    def _print_log(self, logarithm: sp.log, exp: str | None = None) -> str:
        """log(2.5/δ), not a stacked fraction."""
        factor, rest = logarithm.args[0].as_coeff_Mul(rational=True)
        top, bottom = sp.fraction(rest)
        if exp is None and top.is_Atom and bottom.is_Symbol and 100 % factor.q == 0:
            number = "" if factor == 1 and top != 1 else Decimal(factor.p) / factor.q
            return rf"\log({number}{'' if top == 1 else self._print(top)}/{self._print(bottom)})"
        return str(super()._print_log(logarithm, exp))

    def _print_Mul(self, product: sp.Mul) -> str:
        """√a·√b as √(ab), and a max or min after its factor, not above a fraction's bar."""
        tall = [each for each in product.args if isinstance(each, sp.Max | sp.Min) and each.has(sp.Pow)]
        if tall and not product.could_extract_minus_sign():
            factor = sp.Mul(*(each for each in product.args if each is not tall[0]))
            return f"{self.parenthesize(factor, 50, strict=True)} {self._print(tall[0])}"
        roots = [each for each in product.args if each.is_Pow and each.exp == sp.S.Half]
        if len(roots) > 1:
            joined = sp.sqrt(sp.Mul(*(root.base for root in roots)), evaluate=False)
            others = [each for each in product.args if each not in roots]
            if not others:
                return str(self._print(joined))
            # A placeholder keeps sympy from splitting the root again.
            mark = sp.Symbol("zzroot")
            return str(self._print(sp.Mul(*others, mark))).replace(mark.name, self._print(joined), 1)
        return str(super()._print_Mul(product))

    def doprint(self, expression: sp.Basic) -> str:
        written = str(super().doprint(expression))
        return written.replace(r"\operatorname", r"\mathrm").replace(r"\text{", r"\mbox{")
