"""`audit_formula`: whether σ, as a paper states it, gives (ε, δ)-privacy over a whole regime."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from dpbounds import validation
from dpbounds.accounting import keywords
from dpbounds.accounting.mechanisms.batches import CLIPPED
from dpbounds.auditing.noise import text
from dpbounds.auditing.noise.claim import checked_failure, whose_solver
from dpbounds.auditing.noise.findings import Assumption
from dpbounds.auditing.noise.substitution import TOLERANCE_KINDS
from dpbounds.calibration.balls import precision
from dpbounds.calibration.forwarding import OF_THEOREMS, forwards, gathered
from dpbounds.calibration.planner import NEIGHBOURS, open_scope
from dpbounds.calibration.scope import check_symbols, checked_parameters, refuse_uncounted
from dpbounds.errors import InputError
from dpbounds.spec import catalogue
from dpbounds.spec.theorem import Theorem
from proofs_check.formula_audit import mechanisms
from proofs_check.formula_audit.derived import declarations
from proofs_check.formula_audit.least import least_constant
from proofs_check.formula_audit.question import WHOLE, Question, pose
from proofs_check.formula_audit.report import LAPLACE, FormulaAudit
from proofs_check.formula_audit.verdict import Finding, decide
from proofs_check.formula_audit.vocabulary import Terms

MOST_CONDITIONS = 20
_NUMBERS_ONLY = ("n", "share")
_ANY_STEP = "a step's value depends on the records through its batch alone, with the stated sensitivity"
_Pose = Callable[[Terms], Question]


@forwards(OF_THEOREMS | dict.fromkeys(["batch_size", "rate", "epochs"]))
def audit_formula(
    setting: str | Theorem,
    *,
    sigma_formula: str | Sequence[str] = (),
    scale_formula: str | None = None,
    where: str | Sequence[str] = (),
    symbols: str | Sequence[str] = (),
    let: Mapping[str, float | str] | None = None,
    least: str | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    calibration: str = "tight",
    method: str | None = None,
    neighbours: str = keywords.USUAL_NEIGHBOURS,
    tolerance: float | None = None,
    tolerance_kind: str = "distance",
    failure: float | None = None,
    repeats: int | str | None = None,
    sensitivity: float | str | None = None,
    clip_norm: float | str | None = None,
    sampling: str | None = None,
    **others: float | str | None,
) -> FormulaAudit:
    """Whether noise given by a formula makes a setting's algorithm private wherever `where` holds.

    A parameter that is given no number is a free symbol, named as its keyword. A pass is a proof for all of
    its values, and a fail has a counterexample that `dpbounds.audit` confirms. Anything else is undecided.
    A parameter may also be a formula, but for `epsilon`, `delta`, `n` and `share`.

    Args:
        setting: A setting with Gaussian releases, a `Theorem`, "dp-sgd" or "laplace".
        sigma_formula: The standard deviation: one formula for all variables, or one each, x first. It may
            use the phase `k`, and in a phased setting the number of phases `K` and the block size `nbar`.
        scale_formula: For "laplace", the noise's scale in its place.
        where: Conditions that together make the regime, such as "epsilon < 1".
        symbols: Your own names for free positive numbers, such as "q, T".
        let: Your own constants and abbreviations: a number or a formula for each name.
        least: The name of a constant that is a factor of the noise. Its least value that works is sought.
        epsilon: The claimed ε.
        delta: The claimed δ. For "laplace" it is 0, unless it is given or a formula names it.
        calibration: Whose solver to assume: "tight" for the certified one, or "paper" for the paper's.
        method: The setting's method; by default the paper's.
        neighbours: "replace" or "add-remove". If left out it is "replace", but "add-remove" for DP-SGD.
        tolerance: The solver's own accuracy instead.
        tolerance_kind: What that measures, as in `dpbounds.audit`.
        failure: The probability that one solve misses its tolerance.
        repeats: How many runs on the same data the one claim must cover. Like `share`, it is 1 unless it is
            given or a formula names it.
        sensitivity: The sensitivity of a released value: Euclidean, or L1 for Laplace noise. For DP-SGD with
            fixed batches under replace, that of one step as a function of its batch.
        clip_norm: The largest norm of one record's term in the sum that DP-SGD adds σ to. It is 1 unless
            given, which makes σ the noise multiplier.
        sampling: How DP-SGD draws batches: "poisson", the default, "fixed", "with-replacement" or "shuffle".
        **others: The other keywords of `dpbounds.calibrate`, such as `n`, `lipschitz`, `batch_size` or a
            `Theorem`'s own symbols.

    Raises:
        InputError: The input cannot be used.
    """
    named = {"sensitivity": sensitivity, "clip_norm": clip_norm, "sampling": sampling, "repeats": repeats}
    given = {name: value for name, value in gathered(others | named).items() if value is not None}
    formulas, conditions = _noise(setting, sigma_formula, scale_formula), _texts("where", where)
    claim = _claim(epsilon, delta, may_be_pure=setting == "laplace")
    relation = keywords.chosen(neighbours)
    relation = ("add-remove" if setting == "dp-sgd" else "replace") if relation is None else relation
    options: dict[str, Any] = {"neighbours": validation.choice("neighbours", relation, NEIGHBOURS)}
    about = f", neighbours {relation}"
    if isinstance(setting, str) and setting in keywords.SETTINGS:
        keywords.refuse_solver_options(
            calibration=calibration != "tight",
            method=method is not None,
            tolerance=tolerance is not None or tolerance_kind != "distance",
            failure=failure is not None,
        )
        posed, defined = _of_mechanism(setting, formulas, conditions, given, claim, options)
        title = LAPLACE if setting == "laplace" else f"DP-SGD with sampling {options['sampling']}"
    else:
        theorem = catalogue.chosen(setting, method)
        options |= {"calibration": calibration, **_solver(theorem, tolerance, tolerance_kind, failure)}
        posed, defined = _of_theorem(theorem, formulas, conditions, given, claim, options)
        title = f"{theorem.name} ({theorem.source})"
        if tolerance is not None or theorem.has_solver:
            about += text.ASSUMED[whose_solver(calibration, tolerance)]
    if not isinstance(let, Mapping | None) or not all(isinstance(name, str) for name in let or ()):
        raise InputError("let must map names to numbers or formulas")
    own = [name for each in _texts("symbols", symbols) for name in each.replace(",", " ").split()]
    terms = Terms(own, {name: _formula(name, value) for name, value in (let or {}).items()}, defined)
    if least is None:
        found, ends = decide(question := posed(terms)), None
    else:
        question, found, ends = least_constant(least, terms, posed)
    trusted = _trusted(question, found, given, failure)
    refuted = (found.counterexample and found.example is not None) or (ends and ends["refuted"])
    if setting == "dp-sgd" and refuted:
        about += "; too little means for the worst loss, with every step published"
    if found.verdict == "pass":
        about += f"; the regime is {', '.join(question.stated)}" * bool(question.stated)
        about += text.assuming(trusted)
    return FormulaAudit(
        verdict=found.verdict,
        summary=found.summary + about,
        reasons=found.reasons,
        theorem=title,
        formulas=formulas,
        regime=question.stated,
        free=tuple(name for name in question.parameters if name not in given | claim),
        counterexample=found.counterexample,
        example=found.example,
        assumptions=tuple(dict.fromkeys(trusted)),
        least=ends,
    )


def _noise(setting: object, sigma_formula: object, scale_formula: object) -> tuple[str, ...]:
    """A Laplace scale is not a standard deviation, so each noise has a keyword of its own."""
    given = {"sigma_formula": _texts("sigma_formula", sigma_formula)}
    given["scale_formula"] = _texts("scale_formula", () if scale_formula is None else scale_formula)
    formulas = given.pop(wanted := "scale_formula" if setting == "laplace" else "sigma_formula")
    if any(given.values()):
        raise InputError(f"this setting's noise is given by {wanted}, not by {next(iter(given))}")
    if not formulas:
        raise InputError(f"{wanted} is missing")
    return formulas


def _claim(epsilon: object, delta: object, may_be_pure: bool) -> dict[str, float]:
    """Those of ε and δ that were given. Each has its own range, so any partner will do for a free one."""
    claim = {} if epsilon is None else {"epsilon": validation.privacy(epsilon, 0.5)[0]}
    if delta is not None:
        pure = may_be_pure and validation.finite("delta", delta) == 0
        claim["delta"] = 0.0 if pure else validation.privacy(1, delta)[1]
    return claim


def _solver(theorem: Theorem, tolerance: object, kind: str, failure: float | None) -> dict[str, Any]:
    options: dict[str, Any] = {
        "tolerance": None if tolerance is None else validation.nonnegative("tolerance", tolerance),
        "tolerance_kind": validation.choice("tolerance_kind", kind, TOLERANCE_KINDS),
        "failure": checked_failure(failure),
    }
    if tolerance is None and not (theorem.has_solver or all(stage.exact for stage in theorem.stages)):
        options |= {"tolerance": 0.0, "failure": options["failure"] or 0.0}
    return options


def _of_theorem(
    theorem: Theorem,
    formulas: Sequence[str],
    where: Sequence[str],
    given: Mapping[str, Any],
    claim: dict[str, float],
    options: Mapping[str, Any],
) -> tuple[_Pose, dict[str, str]]:
    """How to pose the question, and the parameters that are formulas."""
    check_symbols(theorem)
    defined = {name: x for name, x in given.items() if isinstance(x, str) and name not in _NUMBERS_ONLY}
    numbers = {name: 1 if name in defined else x for name, x in given.items() if name != "repeats"}
    fixed = {name: x for name, x in checked_parameters(theorem, numbers).items() if name not in defined}
    budget = claim.get("epsilon", 1.0), claim.get("delta", 0.5)
    with precision():
        open_scope(theorem, fixed, *budget, options["calibration"], options["neighbours"])
    fixed |= claim
    if "repeats" in given.keys() - defined.keys():
        fixed["repeats"] = validation.count("repeats", given["repeats"])

    def posed(terms: Terms) -> Question:
        question = pose(theorem, formulas, where, terms, fixed, options)
        refuse_uncounted(theorem, dict.fromkeys(question.arguments) | fixed)
        return question

    return posed, defined


def _of_mechanism(
    setting: str,
    formulas: Sequence[str],
    where: Sequence[str],
    given: dict[str, Any],
    claim: Mapping[str, float],
    options: dict[str, Any],
) -> tuple[_Pose, dict[str, str]]:
    """The same for a mechanism. DP-SGD's sampling moves from `given` to `options`."""
    if setting not in mechanisms.KEYWORDS:
        settings = ", ".join([*catalogue.METHODS, *mechanisms.KEYWORDS])
        raise InputError(f"a formula can be audited for {settings}, but not for {setting}")
    if len(formulas) > 1:
        raise InputError(f"{setting} takes one formula for its noise; got {len(formulas)}")
    if setting == "dp-sgd":
        sampling = given.pop("sampling", "poisson")
        options["sampling"] = validation.choice("sampling, with a formula,", sampling, mechanisms.SAMPLINGS)
    known, defined = mechanisms.KEYWORDS[setting], {}
    for name, value in given.items():
        if name not in known:
            raise InputError(f"a formula for {setting} does not take {name}; it takes {', '.join(known)}")
        if name == "n" or not isinstance(value, str):
            value = (validation.count if name in WHOLE else validation.positive)(name, value)
        defined[name] = _formula(name, value)
    return partial(mechanisms.pose_mechanism, setting, formulas[0], where, claim, options), defined


def _trusted(
    question: Question, found: Finding, given: Mapping[str, Any], failure: object
) -> list[Assumption]:
    """What the verdict takes on trust."""
    assumptions = () if found.example is None else found.example.assumptions
    trusted = [each for each in assumptions if each.status == "trusted"]
    if found.verdict == "pass":
        trusted += [Assumption(each, "trusted") for each in declarations(question)]
    if question.theorem == "dp-sgd" and "sensitivity" in (*given, *question.parameters):
        trusted = [
            Assumption(_ANY_STEP, "trusted") if each.statement == CLIPPED else each for each in trusted
        ]
    if failure is None:
        # The paper's solver fails with a probability that depends on δ, so one point's figure is left out.
        trusted = [replace(each, statement=each.statement.partition(", except with")[0]) for each in trusted]
    return trusted


def _formula(name: str, value: object) -> str:
    if isinstance(value, str):
        return value
    return str(value) if type(value) is int else repr(validation.finite(name, value)).removesuffix(".0")


def _texts(name: str, given: object) -> tuple[str, ...]:
    texts = (given,) if isinstance(given, str) else given
    if not isinstance(texts, Sequence) or not all(isinstance(each, str) for each in texts):
        raise InputError(f"{name} must be text, or a list of texts")
    if len(texts) > MOST_CONDITIONS:
        raise InputError(f"{name} has {len(texts)} texts; the limit is {MOST_CONDITIONS}")
    return tuple(texts)
