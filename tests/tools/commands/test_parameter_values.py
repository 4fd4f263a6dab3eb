from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pytest
from numpy.typing import ArrayLike

from psilink.blocks import Block, InputError
from psilink.blocks.graph_files.catalogue import build_block


class Constraint(float):
    """Its name holds "str"."""


class Mine(Block):
    def __init__(
        self,
        limit: Constraint = 0,
        taps: "Sequence[float] | None" = None,
        known: ArrayLike | None = None,
        loud: bool = False,
        path: Path | None = None,
        mode: Literal["1", "2"] = "1",
        anything=None,
    ):
        self.given = limit, taps, known, loud, path, mode, anything


def test_values_follow_the_declared_types_and_not_their_names():
    words = dict(limit="2.5", taps="1,0.5", known="0", loud="True", path="12", mode="2", anything="7")  # noqa: C408
    assert build_block(Mine, words).given == (2.5, [1, 0.5], [0], True, "12", "2", 7)
    with pytest.raises(InputError, match="limit must be a number"):
        build_block(Mine, {"limit": "high"})


def test_a_word_keeps_its_leading_zeros_where_no_type_says_that_it_is_a_number():
    assert build_block(Mine, {"anything": "0011"}).given[-1] == "0011"
