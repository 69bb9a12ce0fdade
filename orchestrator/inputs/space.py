"""What a method knows of the inputs: unit coordinates, gathered into factors."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from orchestrator.core.arrays import Floats
from orchestrator.inputs.dependence import Dependence


@dataclass(frozen=True)
class Coordinate:
    """One column of the unit cube.

    The members of a group that depend on each other appear as independent coordinates, which
    are mixed later, inside the group.
    """

    name: str
    kind: Literal["bounded", "unbounded", "integer", "choice"]
    # Unit coordinate to value; for a choice, to its position in the list.
    quantile: Callable[[Floats], Floats]
    # Cumulative probabilities from 0 to 1 that part the values of a discrete input.
    # None for a real input, and for an integer with over 1,024 values.
    edges: Floats | None = None


@dataclass(frozen=True)
class Factor:
    """What an index is about: one input, or a group of them."""

    name: str
    columns: tuple[int, ...]


@dataclass(frozen=True)
class OwnScales:
    """Another view of the points, in which a table's columns each have their own quantile.

    A model is smooth in these, and only roughly so in the coordinates that pick the row. They
    are not independent, so they serve to predict and never to take a surrogate apart.
    """

    coordinates: tuple[Coordinate, ...]
    of: Callable[[Floats], Floats]  # from points of the cube to points on these scales


@dataclass(frozen=True)
class Space:
    coordinates: tuple[Coordinate, ...]
    factors: tuple[Factor, ...]
    noisy: bool = False  # the model is declared `deterministic: false`
    # Set by `correlations` or `constraints`. Points are then not uniform in the cube.
    dependence: Dependence | None = None
    own_scales: OwnScales | None = None  # set by a group from a table
