"""The API reference is built from docstrings, so the public names must be documented and complete."""

import importlib
import re
from pathlib import Path

import griffe
import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("dpbounds", "proofs_check", "solvers")
MODULES = [
    module
    for page in sorted((ROOT / "docs" / "reference").glob("*.md"))
    for module in re.findall(r"<!-- exports of (\S+) -->", page.read_text())
]
# The members that mkdocs.yml leaves out. `packed` hands a built-in problem's arrays to the compiled loops,
# and the rest hand a mechanism to the accountant.
HIDDEN = re.compile(r"_(?!_call__)|packed$|accounted$|sought|usual_neighbours$|keeps_places$|needs_size$")
# The numbers in the paper's formulas. The source shows each one's place in its formula.
CONSTANTS = "dpbounds.spec.constants.Constants"


@pytest.fixture(scope="module")
def source():
    extensions = griffe.load_extensions("griffe_inherited_docstrings")
    loader = griffe.GriffeLoader(extensions=extensions, search_paths=[ROOT], docstring_parser="google")
    for package in PACKAGES:
        loader.load(package)
    return loader.modules_collection


@pytest.fixture(scope="module")
def exports(source):
    """What each public name stands for."""
    names = [(module, name) for module in MODULES for name in importlib.import_module(module).__all__]
    return [defined(source[module][name]) for module, name in names]


def defined(thing):
    return thing.final_target if thing.is_alias else thing


def members(thing):
    """An export, and the public methods and properties of a class, inherited ones too."""
    found = [defined(each) for each in thing.all_members.values()] if thing.is_class else []
    public = [each for each in found if not HIDDEN.match(each.name)]
    return [thing, *(each for each in public if each.is_function or "property" in each.labels)]


def parameters(thing):
    listed = thing.parameters if thing.is_class or thing.is_function else []
    return [each for each in listed if each.name not in ("self", "cls") and not each.name.startswith("_")]


def undocumented(thing):
    """The parameters that are not described, either here or in the class that the docstring refers to."""
    holders = [thing, thing.all_members.get("__init__")] if thing.is_class else [thing]
    if thing.docstring and (other := re.search(r"are those\s+of `([\w.]+)`", thing.docstring.value)):
        holders.append(defined(thing.package[other[1]]))
    sections = [section for each in holders if each and each.docstring for section in each.docstring.parsed]
    described = {
        entry.name.lstrip("*")
        for section in sections
        if section.kind.value in ("parameters", "other parameters", "attributes")
        for entry in section.value
        if entry.description
    }
    return [each.name for each in parameters(thing) if each.name not in described]


def classes_in(annotation, source):
    """The project's classes that an annotation names, looking through type aliases."""
    for part in annotation.iterate(flat=True) if isinstance(annotation, griffe.Expr) else []:
        if isinstance(part, griffe.ExprName) and part.canonical_path.split(".")[0] in PACKAGES:
            try:
                named = defined(source[part.canonical_path])
            except griffe.AliasResolutionError:  # Another library's type, imported through one of our modules
                continue
            if named.is_class:
                yield named.path
            elif named.is_attribute:
                yield from classes_in(named.value, source)


def test_every_package_with_exports_has_a_page(exports):
    assert set(PACKAGES) <= set(MODULES)
    assert {each.path for each in exports if each.is_module} <= {*MODULES, "dpbounds.spec.symbols"}


def test_every_public_parameter_is_documented(exports):
    public = {each.path: each for export in exports for each in members(export)}
    del public[CONSTANTS]
    assert sum(len(parameters(each)) for each in public.values()) > 300
    assert {path: missing for path, each in public.items() if (missing := undocumented(each))} == {}


def test_every_type_that_is_taken_or_returned_is_public(exports, source):
    used = {
        path: each.path
        for export in exports
        for each in members(export)
        for annotation in [getattr(each, "annotation", None), *(p.annotation for p in parameters(each))]
        for path in classes_in(annotation, source)
    }
    assert "dpbounds.calibration.plan.Plan" in used
    public = {each.path for each in exports}
    assert {path: user for path, user in used.items() if path not in public} == {}


def test_a_parameter_that_is_left_out_is_noticed():
    code = 'def f(a, b):\n    """Add.\n\n    Args:\n        a: The first.\n    """'
    with griffe.temporary_visited_module(code, docstring_parser="google") as module:
        assert undocumented(module["f"]) == ["b"]
