"""What `==`, `<=` and `>=` give for formulas."""

from typing import Any, NoReturn

from .expression import text_of_operand


class Comparison:
    """`left relation right`, for `subject_to`. The left is variable, and the right may be constant.

    Each is an operand of an `Expression`, but a constant may be infinite.
    """

    def __init__(self, left: Any, relation: str, right: Any) -> None:
        self.left, self.relation, self.right = left, relation, right

    def __repr__(self) -> str:
        return f"{text_of_operand(self.left)} {self.relation} {text_of_operand(self.right)}"

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(
            f"{self!r} is a constraint, which has no value. Put it in the list subject_to of a "
            "Problem, or make it a term with op.Box. Write a <= F <= b as two constraints"
        )

    __bool__ = __float__ = __int__ = __array__ = __iter__ = _refuse
