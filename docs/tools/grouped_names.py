"""Lets a docstring describe several attributes at once, as in `gap, distance: estimates of ...`."""

import re
from typing import Any

import griffe


class GroupedNames(griffe.Extension):
    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        # Griffe takes whatever follows a plain space for a type.
        if cls.docstring:
            cls.docstring.value = re.sub(
                r"(?m)^ {4}\w+(, \w+)+:",
                lambda names: names[0].replace(", ", ",\N{NO-BREAK SPACE}"),
                cls.docstring.value,
            )
