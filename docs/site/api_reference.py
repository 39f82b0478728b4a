"""An MkDocs hook that writes the API reference: a page for each module with public names."""

import functools
import importlib
import inspect
import json
import re

from markdown import Extension
from markdown.preprocessors import Preprocessor
from mkdocs.structure.files import File
from public_names import definition, public_names

PACKAGE = "qsim_codes"
INDEX = "api/index.md"  # mkdocs.yml names this page, and the others follow it in the navigation
INTRODUCTION = """# Python API

These pages describe every public name, and are generated from the docstrings. A name is public if
it is in a module's `__all__`; anything else may change between releases.
"""


@functools.cache
def _names():
    return sorted(public_names(PACKAGE), key=lambda entry: entry.name.lower())


def _modules():
    return sorted({entry.home for entry in _names()})


def _link(entry):
    return f"[`{entry.name}`]({entry.home}.md#{entry.home}.{entry.name})"


def _index():
    rows = [
        f"| [`{module}`]({module}.md) | "
        + ", ".join(_link(entry) for entry in _names() if module in entry.modules)
        + " |"
        for module in _modules()
    ]
    return "\n".join([INTRODUCTION, "| Import from | Names |", "|---|---|", *rows])


def _module_page(module, described):
    """`described` holds the definitions that have an entry, so that none gets a second one."""
    parts = [f"# `{module}`", inspect.getdoc(importlib.import_module(module)) or ""]
    if borrowed := [e for e in _names() if module in e.modules and e.home != module]:
        parts.append(f"This module also exports {', '.join(map(_link, borrowed))}.")
    for entry in (entry for entry in _names() if entry.home == module):
        path = definition(entry)
        # The anchor is the public path, which stays the same when the definition moves.
        parts.append(f'<a id="{module}.{entry.name}"></a>' * (path != f"{module}.{entry.name}"))
        if path is None:
            parts.append(f"## `{entry.name}`")
        elif path in described:
            parts.append(f"## `{entry.name}`\n\nAnother name for {_link(described[path])}.")
        else:
            described[path] = entry
            options = {"heading": entry.name, "toc_label": entry.name}
            parts.append(f"::: {path}\n    options: {json.dumps(options)}")
        if isinstance(entry.value, str | tuple) and len(repr(entry.value)) < 2000:
            parts.append(f"Its value is `{entry.value!r}`.")
    return "\n\n".join(parts)


class _FenceDoctests(Preprocessor):
    """Markdown would take the `>>>` of an example for three nested quotations."""

    def run(self, lines):
        def fence(match):
            return f"\n```pycon\n{match[1]}\n```" if match[1] else match[0]

        pattern = r"(?ms)^```.*?^```|^(>>> .*?)(?=\n\n|\n?\Z)"
        return re.sub(pattern, fence, "\n".join(lines)).split("\n")


class _Doctests(Extension):
    def extendMarkdown(self, md):
        md.preprocessors.register(_FenceDoctests(md), "doctests", 28)  # before fences are read


def _with_api_pages(nav):
    if nav == INDEX:
        return [INDEX, *({m.removeprefix(f"{PACKAGE}."): f"api/{m}.md"} for m in _modules())]
    if isinstance(nav, dict):
        return {title: _with_api_pages(item) for title, item in nav.items()}
    return [_with_api_pages(item) for item in nav] if isinstance(nav, list) else nav


def on_config(config):
    config.nav = _with_api_pages(config.nav)
    config.markdown_extensions.append(_Doctests())


def on_files(files, config):
    files.append(File.generated(config, INDEX, content=_index()))
    described = {}
    for module in _modules():
        page = _module_page(module, described)
        files.append(File.generated(config, f"api/{module}.md", content=page))
