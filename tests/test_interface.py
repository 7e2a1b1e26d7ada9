"""The public interface explains itself."""

import doctest
import inspect
import re
from pathlib import Path

import pytest

import lotbench
from lotbench import registry
from lotbench.files.records import entry_type
from tests.support import ROOT


def members(name):
    """The name itself, and those of a class's public methods and properties that are ours."""
    public = getattr(lotbench, name)
    yield name, public
    for key, member in inspect.getmembers_static(public) if inspect.isclass(public) else ():
        inner = getattr(member, "__func__", None) or getattr(member, "fget", None) or member
        is_ours = inspect.isfunction(inner) and inner.__module__.startswith("lotbench.")
        if is_ours and not key.startswith("_"):
            yield f"{name}.{key}", getattr(public, key)


@pytest.mark.parametrize("name", lotbench.__all__)
def test_help_gives_every_argument_and_result(name):
    missing = []
    for place, member in members(name):
        text = inspect.getdoc(member) or ""
        missing += [place] * (not text or text.startswith(f"{name}("))
        if inspect.isroutine(member):
            signature = inspect.signature(member)
            arguments = signature.parameters.keys() - {"self"}
            missing += [f"{place}({key})" for key in arguments if f"    {key}: " not in text]
            gives_nothing = signature.return_annotation is None or "context manager" in text
            missing += [f"{place} ->"] * (not gives_nothing and "Returns:" not in text)
    assert missing == []


@pytest.mark.parametrize("name", lotbench.__all__)
def test_the_examples_in_docstrings_hold(name):
    text = getattr(lotbench, name).__doc__
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_every_field_of_an_instance_is_described():
    kinds = [model.instance_type for model in registry.shared().models.values() if model.built_in]
    undescribed = []
    for kind in kinds:
        for key, field in kind.model_fields.items():
            undescribed += [f"{kind.__name__}.{key}"] * (not field.description)
            if hasattr(entry := entry_type(field.annotation), "model_fields"):
                kinds.append(entry)
    assert len(kinds) > 8
    assert undescribed == []


def test_the_reference_lists_every_public_name():
    listed = re.findall(r":: lotbench\.(\w+)", (ROOT / "docs" / "reference.md").read_text())
    assert sorted(listed) == lotbench.__all__


def test_the_citation_has_the_version():
    assert f"version: {lotbench.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_only_the_package_jit_uses_numbas_private_names():
    private = re.compile(r"numba\.(core|np|_\w+)|_numba_type_|\b_nrt\b|\._cache\b")
    package = Path(lotbench.__file__).parent
    users = {path for path in package.rglob("*.py") if private.search(path.read_text("utf-8"))}
    assert {path.parent for path in users} == {package / "jit"}
