"""Finds every name in every `__all__`, for the API reference and for the test of docstrings."""

import ast
import importlib
import inspect
from dataclasses import dataclass
from pathlib import Path


@dataclass
class PublicName:
    """A name, what it stands for, and the modules that export it, outermost first."""

    name: str
    value: object
    modules: list[str]

    @property
    def home(self) -> str:
        """The one module to list it under: the outermost subpackage that exports it, if any."""
        return next((module for module in self.modules if "." in module), self.modules[0])


def source_files(package: str) -> dict[str, Path]:
    """The file of each module in the package, outermost first."""
    folder = Path(importlib.import_module(package).__file__).parent
    files = {}
    for path in folder.rglob("*.py"):
        parts = path.relative_to(folder).with_suffix("").parts
        files[".".join([package, *parts]).removesuffix(".__init__")] = path
    return {name: files[name] for name in sorted(files, key=lambda name: (name.count("."), name))}


def public_names(package: str) -> list[PublicName]:
    """Each public name once. Modules are imported, so that lazily loaded names are found too."""
    found: dict[tuple[str, int], PublicName] = {}
    for module_name, path in source_files(package).items():
        # Other modules stay unloaded, since they may need an optional package.
        if path.stem == "__init__" or "__all__" in path.read_text(encoding="utf-8"):
            module = importlib.import_module(module_name)
            for name in getattr(module, "__all__", ()):
                value = getattr(module, name)
                if not inspect.ismodule(value):
                    entry = found.setdefault((name, id(value)), PublicName(name, value, []))
                    entry.modules.append(module_name)
    return sorted(found.values(), key=lambda entry: (entry.home, entry.name.lower()))


def definition(entry: PublicName) -> str | None:
    """The dotted path at which the source defines it, or None if no statement does."""
    package = entry.home.partition(".")[0]
    value = inspect.unwrap(entry.value) if callable(entry.value) else entry.value
    is_code = inspect.isclass(value) or inspect.isfunction(value)
    if is_code and value.__module__.partition(".")[0] == package:
        return f"{value.__module__}.{value.__qualname__}"
    # A constant does not know its module, so look for the assignment.
    for module_name, path in source_files(package).items():
        text = path.read_text(encoding="utf-8")
        for statement in ast.parse(text).body if entry.name in text else ():
            targets = getattr(statement, "targets", [getattr(statement, "target", None)])
            if entry.name in [getattr(target, "id", None) for target in targets] and (
                getattr(importlib.import_module(module_name), entry.name) is entry.value
            ):
                return f"{module_name}.{entry.name}"
    return None
