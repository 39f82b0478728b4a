"""An MkDocs hook that brings in the README, and whatever the pages link to outside docs/.

Links are written for a git host, so they follow the layout of the repository. In the site, the
README is the home page, docs/ is the root, and every other file lies under repository/.
"""

import os
import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[2]
DOCS, README = ROOT / "docs", ROOT / "README.md"
# Code is matched first, so that what looks like a link inside it is left alone.
_CODE_OR_LINK = re.compile(r"(?ms)^```.*?^```|`[^`\n]*`|(?<=\]\()(?![a-z]+:)([^)#\s]+)")


def _place_in_site(path):
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    place = Path("repository", path.relative_to(ROOT))
    return (place / "index.md" if path.is_dir() else place).as_posix()


def _listing(folder):
    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith((".", "__")))
    title = folder.relative_to(ROOT).as_posix()
    return "\n".join([f"# {title}/\n", *(f"- [`{name}`]({name})" for name in names)])


def _relinked(source, linked):
    """The page's text with its links as the site needs them. Their targets join `linked`."""
    folder = source if source.is_dir() else source.parent

    def relink(match):
        target = Path(os.path.normpath(folder / match[1])) if match[1] else None
        if target is None or not target.exists() or not target.is_relative_to(ROOT):
            return match[0]  # If it is a broken link, MkDocs reports it.
        linked.append(target)
        start = posixpath.dirname(_place_in_site(source))
        return posixpath.relpath(_place_in_site(target), start or ".")

    text = _listing(source) if source.is_dir() else source.read_text(encoding="utf-8")
    return _CODE_OR_LINK.sub(relink, text)


def on_files(files, config):
    linked = [README]
    for source in sorted(DOCS.glob("*.md")):
        files.get_file_from_path(source.name).content_string = _relinked(source, linked)
    while linked:
        source = linked.pop()
        place = _place_in_site(source)
        if source.is_relative_to(DOCS) or files.get_file_from_path(place):
            continue
        content = _relinked(source, linked) if place.endswith(".md") else source.read_bytes()
        level = InclusionLevel.INCLUDED if source == README else InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, place, content=content, inclusion=level))
