"""Lets a docstring describe several names at once, as in `u, z, y: One network`."""

import re
from typing import Any

from griffe import Extension, Object

_GROUP = re.compile(r"^ +\w+(, \w+)+:", re.MULTILINE)


class GroupedNames(Extension):
    def on_instance(self, *, obj: Object, **_: Any) -> None:
        # The parser takes all that follows a plain space for the first name's type.
        if obj.docstring:
            obj.docstring.value = _GROUP.sub(
                lambda names: names[0].replace(", ", ",\N{NO-BREAK SPACE}"), obj.docstring.value
            )
