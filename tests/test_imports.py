"""No module may need itself, however the imports on the way are written."""

import graphlib

import grimp
import pytest


def _with_packages(module):
    parts = module.split(".")
    return {".".join(parts[:length]) for length in range(1, len(parts) + 1)}


def find_circle(imports):
    """To import a module also runs the `__init__` of each package that is entered on the way."""
    needs = {
        importer: set(modules).union(
            *(_with_packages(m) - _with_packages(importer) for m in modules)
        )
        for importer, modules in imports.items()
    }
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None


def test_the_package_has_no_import_circle():
    # grimp reads the source, so it sees imports in functions and under TYPE_CHECKING too.
    graph = grimp.build_graph("qsim_codes", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert find_circle(imports) is None


@pytest.mark.parametrize(
    ("imports", "has_circle"),
    [
        ({"p.a": ["p.b"], "p.b": ["p.a"]}, True),
        ({"p": ["p.a"], "p.a": ["p"]}, True),
        ({"p.a": ["p.sub.low"], "p.sub": ["p.sub.high"], "p.sub.high": ["p.a"]}, True),
        ({"p": ["p.a"], "p.a": ["p.b"]}, False),
    ],
)
def test_the_check_sees_circles_through_a_package(imports, has_circle):
    assert bool(find_circle(imports)) == has_circle
