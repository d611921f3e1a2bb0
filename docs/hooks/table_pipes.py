"""In a table, GitHub needs a backslash before a | even in code, where MkDocs would print it."""

import re
from typing import Any


def on_page_content(content: str, **_: Any) -> str:
    return re.sub(r"<td\b.*?</td>", lambda cell: cell[0].replace("\\|", "|"), content)
