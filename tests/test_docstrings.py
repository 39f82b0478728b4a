"""The API reference is generated from the docstrings, so every public name needs a whole one."""

import ast
import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest

_FINDER = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "site" / "public_names.py"))
PUBLIC = _FINDER["public_names"]("qsim_codes")
CLASSES = [entry for entry in PUBLIC if inspect.isclass(entry.value)]
FUNCTIONS = [
    entry
    for entry in PUBLIC
    if callable(entry.value) and inspect.isfunction(inspect.unwrap(entry.value))
]
_PLACEHOLDER = re.compile(
    r"\b(TBD|TODO|FIXME)\b|\A\W*(?i:tbd|todo|xxx|wip|placeholder|docstring|undocumented)?\W*\Z"
)


def _section(docstring, title):
    """The indented lines under a heading such as `Args:`."""
    found = re.search(rf"^{title}:\n((?:(?: +.*)?\n)*)", docstring + "\n", re.MULTILINE)
    return inspect.cleandoc("\n" + found[1]) if found else ""


def _described(docstring, title):
    """The names in a section that have some text. As in the site, an entry holds one name."""
    entry = r"^\*{0,2}(\w+)(?: \(.*?\))?:(?: *| *\n +)\S"
    return re.findall(entry, _section(docstring, title), re.MULTILINE)


def _argument_gaps(docstring, arguments, titles):
    described = [name for title in titles for name in _described(docstring, title)]
    missing = [name for name in arguments if name not in described and not name.startswith("_")]
    unknown = [name for name in _described(docstring, "Args") if name not in arguments]
    gaps = {
        f"missing from {' or '.join(titles)}": missing,
        "under Args, but not an argument": unknown,
    }
    return [f"{gap}: {', '.join(names)}" for gap, names in gaps.items() if names]


def function_gaps(function):
    docstring, signature = inspect.getdoc(function) or "", inspect.signature(function)
    gaps = [] if docstring else ["no docstring"]
    gaps += _argument_gaps(docstring, signature.parameters, ["Args"])
    result = "Yields" if inspect.isgeneratorfunction(function) else "Returns"
    if signature.return_annotation not in (None, "None") and not _section(docstring, result):
        gaps.append(f"no {result} section")
    examples = doctest.DocTestParser().get_examples(docstring)
    if all(example.options.get(doctest.SKIP) for example in examples):
        gaps.append("no doctest example that runs")
    return gaps


def _constructor_arguments(cls):
    """None if the class inherits its constructor from Python itself."""
    for constructor in (cls.__init__, cls.__new__):
        if inspect.isfunction(constructor) and constructor.__module__ not in ("typing", "enum"):
            return list(inspect.signature(constructor).parameters)[1:]
    return None


def class_gaps(cls):
    docstring = inspect.cleandoc(vars(cls).get("__doc__") or "")
    if docstring.startswith(f"{cls.__name__}("):  # what dataclasses and named tuples make up
        docstring = ""
    gaps = [] if docstring else ["no docstring"]
    if (arguments := _constructor_arguments(cls)) is not None:
        gaps += _argument_gaps(docstring, arguments, ["Args", "Attributes"])
    return gaps


def _path(entry):
    return f"{entry.home}.{entry.name}"


def _require_none(gaps, entry):
    if gaps:
        pytest.fail(f"{_FINDER['definition'](entry)}: {'; '.join(gaps)}", pytrace=False)


@pytest.mark.parametrize("entry", FUNCTIONS, ids=_path)
def test_a_public_function_documents_its_arguments_its_result_and_an_example(entry):
    _require_none(function_gaps(entry.value), entry)


@pytest.mark.parametrize("entry", CLASSES, ids=_path)
def test_a_public_class_documents_its_arguments(entry):
    _require_none(class_gaps(entry.value), entry)


def test_no_docstring_is_a_placeholder():
    placeholders = []
    for module, path in _FINDER["source_files"]("qsim_codes").items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
                docstring = ast.get_docstring(node)
                if docstring is not None and _PLACEHOLDER.search(docstring):
                    placeholders.append(f"{module}:{getattr(node, 'lineno', 1)}: {docstring!r}")
    assert not placeholders, "\n".join(placeholders)


def test_public_names_are_found_at_every_depth_and_once_each():
    paths = [_path(entry) for entry in PUBLIC]
    assert {"qsim_codes.InputError", "qsim_codes.codes.search.search_codes"} <= set(paths)
    assert [entry.name for entry in PUBLIC].count("read_matrix") == 1


def test_a_whole_docstring_passes_and_each_gap_is_named():
    def scale(value: int, *, factor: int = 2) -> int:
        """Multiply.

        Args:
            value: A number.
            factor:
                Another.

        Returns:
            The product.

        Examples:
            >>> scale(2)
            4
        """

    assert function_gaps(scale) == []
    scale.__doc__ = "Multiply.\n\nArgs:\n    value:\n    size: Not\n        factor: at all."
    assert function_gaps(scale) == [
        "missing from Args: value, factor",
        "under Args, but not an argument: size",
        "no Returns section",
        "no doctest example that runs",
    ]
