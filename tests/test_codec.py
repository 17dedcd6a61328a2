import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pytest

from xflex_r.arrays import Floats, Rows
from xflex_r.codec import NOT_STORED, decode, encode


class Leaf(NamedTuple):
    name: str
    days: Rows


@dataclass
class Tree:
    weights: Floats
    leaves: dict[str, list[Leaf]]
    ends: tuple[float, float]
    spare: Leaf | None = None
    owner: str = field(default="", metadata=NOT_STORED)


TREE = Tree(np.array([[0.1, 1e-300]]), {"a": [Leaf("x", np.arange(2))]}, (1.0, 2.5), owner="me")


def test_a_record_comes_back_from_json_with_its_types():
    stored = json.loads(json.dumps(encode(TREE)))
    assert list(stored) == ["weights", "leaves", "ends", "spare"]
    again = decode(Tree, stored, owner="you")
    assert again.weights.tolist() == [[0.1, 1e-300]] and again.ends == (1.0, 2.5)
    assert again.leaves["a"][0].days.dtype == np.intp
    assert (again.spare, again.owner) == (None, "you")


@pytest.mark.parametrize(
    "damage",
    [
        {"weights": ["a"]},
        {"ends": [1]},
        {"ends": [1, "2"]},
        {"leaves": []},
        {"spare": {"name": "x"}},
    ],
)
def test_data_of_the_wrong_shape_is_refused(damage):
    with pytest.raises((TypeError, ValueError, AttributeError)):
        decode(Tree, encode(TREE) | damage)
