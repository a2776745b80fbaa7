"""The casebook's verdicts, and the manual's table of them."""

import tomllib
from pathlib import Path

import pytest

from dpbounds import digits
from dpbounds.auditing.noise.batch import audit_claims

ROOT = Path(__file__).parents[3]
BOOK = tomllib.loads((ROOT / "examples" / "casebook.toml").read_text("utf-8"))


@pytest.fixture(scope="module")
def audits():
    return dict(audit_claims(BOOK))


def rows(audits):
    for claim in BOOK["claim"]:
        found = audits[claim["name"]]
        reached = f"{digits.down(found.epsilon_lower or found.epsilon, 4)} to {digits.up(found.epsilon, 4)}"
        cells = (
            claim["name"],
            f"`{claim['setting']}`",
            f"{claim['delta']:g}",
            f"{claim['epsilon']:.4g}",
            reached,
            found.verdict,
        )
        yield f"| {' | '.join(cells)} |"


def test_every_claim_has_a_source_and_all_but_two_pass(audits):
    assert len(audits) >= 12
    assert all(claim["source"] for claim in BOOK["claim"])
    assert {name: found.verdict for name, found in audits.items() if not found} == {
        "US Census 2020, persons, from ρ alone": "undecided",
        "Recurve energy, as first published": "fail",
    }


@pytest.mark.parametrize(
    ("name", "recomputed"),
    [
        ("Gboard 2022, a tree", 8.526),
        ("Gboard es-ES, 400 bands", 3.424),
        ("A model of the Census with ρ = 3.65", 20.325),
        ("Recurve energy, as corrected", 4.720),
    ],
)
def test_the_intervals_hold_the_values_that_others_found(audits, name, recomputed):
    found = audits[name]
    assert found.epsilon_lower - 5e-4 <= recomputed <= found.epsilon + 5e-4 < 1.005 * found.epsilon_lower


def test_the_manual_shows_these_results(audits):
    assert "\n".join(rows(audits)) in (ROOT / "docs" / "audit.md").read_text("utf-8")
