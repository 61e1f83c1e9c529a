"""A MkDocs hook, for links to files outside `docs`. Those work on GitHub, but not in a site.

Each such file is copied into the site as text. A link to a file that does not exist is left as it
is, so that the build fails.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    docs, folder = Path(config.docs_dir), Path(page.file.src_uri).parent

    def copy(link: re.Match[str]) -> str:
        target = Path(os.path.normpath(docs / folder / link[0]))
        if target.is_relative_to(docs) or not target.exists():
            return link[0]
        name = f"repository/{target.relative_to(docs.parent)}.txt"
        if not files.get_file_from_path(name):
            files.append(File.generated(config, name, content=_text(target)))
        return os.path.relpath(name, folder)

    return _LINK.sub(copy, markdown)


def _text(target: Path) -> str:
    """A file's text, or a folder's listing."""
    if target.is_dir():
        return "\n".join(sorted(each.name for each in target.iterdir()))
    return target.read_text()
