"""These MkDocs hooks let one set of Markdown files serve both the repository and the site."""

import html
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

_LINK = re.compile(r"\]\(([^)#:]+)[)#]")
_MATH_FENCE = re.compile(r"^```math\n(.*?)^```$", re.S | re.M)
_TEX = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Lay the site out like the repository, so that the same relative links work in both.

    The site holds the pages in the root and under docs/, and every file that those link to.
    """
    docs = Path(config.docs_dir)
    root = docs.parent
    for page in files.documentation_pages():
        files.remove(page)
    pages = [*root.glob("*.md"), *docs.rglob("*.md")]
    waiting = [page.relative_to(root).as_posix() for page in pages]
    while waiting:
        path = waiting.pop()
        if files.get_file_from_path(path) or not (root / path).is_file():
            continue  # MkDocs reports the link to a missing file
        files.append(File(path, str(root), config.site_dir, config.use_directory_urls))
        if path.endswith(".md"):
            links = _LINK.findall((root / path).read_text("utf-8"))
            waiting += [posixpath.normpath(posixpath.join(path, "..", link)) for link in links]
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Accept GitHub's fenced equations as well as those between dollar signs."""
    return _MATH_FENCE.sub(lambda match: f"\n$$\n{match[1]}$$\n", markdown)


def on_page_content(content: str, **_: object) -> str:
    """Turn TeX into MathML, which browsers draw without a script or a network."""

    def mathml(match: re.Match[str]) -> str:
        return convert(html.unescape(match[2]), display="block" if match[1] == "div" else "inline")

    return _TEX.sub(mathml, content)
