"""Brings into the site each file outside `docs/` that a page links to, such as an example."""

import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

_LINK = re.compile(r"(?<=\]\()\.\./([^)#\s]+)(?:#[^)\s]*)?(?=\))")
_SHOWN_BY_A_BROWSER = (".html", ".pdf", ".png", ".svg")


def on_files(files: Files, config: MkDocsConfig, **_: Any) -> Files:
    root = Path(config.docs_dir).parent

    def bring_in(link: re.Match[str]) -> str:
        target = root / link[1]
        if not target.exists():
            # MkDocs then reports the link as broken.
            return link[0]
        name = f"repository/{link[1].strip('/').replace('/.', '/_').lstrip('.')}"
        content: str | bytes
        if target.suffix in _SHOWN_BY_A_BROWSER:
            content = target.read_bytes()
        else:
            name, content = f"{name}.md", _listing(target, link[1])
        if name not in files.src_uris:
            hidden = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, name, content=content, inclusion=hidden))
        return name

    for file in files.documentation_pages():
        if "/" not in file.src_uri:
            file.content_string = _LINK.sub(bring_in, file.content_string)
    return files


def _listing(target: Path, title: str) -> str:
    if target.is_dir():
        text = "\n".join(sorted(each.name for each in target.glob("[!._]*")))
    else:
        text = target.read_text(encoding="utf-8")
    return f"# `{title}`\n\n``````{target.suffix[1:] or 'text'}\n{text}\n``````\n"
