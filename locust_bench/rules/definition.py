"""What a user declares."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from locust_bench.extending.importing import note_versions
from locust_bench.models.parameters import Parameter
from locust_bench.rules.mistakes import KEEP_IN_A_FIELD, MistakeError

IS_RECORDED = "_is_recorded"
"""An attribute that marks the `self` of `pair` and `update`."""


class Rules:
    """The base class of a model of your own. Its docstring's first line is the model's title.

    Declare parameters with :func:`parameter`, and read them from ``self``. Two names are special.
    With ``box``, space is periodic and has that side. With ``reach``, :meth:`pair` sees only the
    others within that distance.
    """

    dimensions: int = 2
    """1, 2 or 3."""
    fields: Mapping[str, str] = {}
    """Each agent's state besides ``position``: a ``"direction"``, ``"vector"`` or ``"scalar"``."""
    presets: Mapping[str, Mapping[str, Any]] = {}
    """Named sets of parameter values. The first is the default."""
    default_n: int | None = None
    """The usual number of agents. By default 100, or with a box and a reach, four to a cell."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        note_versions()  # the user may edit the file before they first name it to us

    def __setattr__(self, name: str, value: Any) -> None:
        if IS_RECORDED in vars(self):
            raise MistakeError(f"assigning to self.{name} {KEEP_IN_A_FIELD}")
        super().__setattr__(name, value)

    def pair(self, me: Any, other: Any, apart: Any) -> Mapping[str, Any]:
        """Named scalars and vectors, which are summed over all the others that an agent sees.

        Args:
            me: The agent's fields, as attributes.
            other: The other's.
            apart: The vector from the agent to the other, by the shortest way.
        """
        return {}

    def update(self, me: Any, total: Any, random: Any) -> Mapping[str, Any]:
        """The new values of the fields that change. All agents update together.

        Args:
            me: The agent's fields, as attributes.
            total: The sums of what :meth:`pair` returns, as attributes.
            random: The agent's random numbers: see :class:`Random`.
        """
        raise NotImplementedError

    def start(self, n: int, random: Any) -> Mapping[str, Any]:
        """Some fields of one start state, as NumPy arrays with a row for each agent.

        The others are as usual: positions scattered, directions at random, and the rest at zero.

        Args:
            n: The number of agents.
            random: A ``numpy.random.Generator``, made from the run's seed.
        """
        return {}

    def measure(self, state: Any) -> Mapping[str, Any]:
        """Named numbers that describe one state, besides the usual ones.

        Args:
            state: Each field as a NumPy array, by name or as an attribute.
        """
        return {}


def parameter(
    default: float,
    meaning: str = "",
    unit: str = "",
    *,
    low: float | None = None,
    high: float = math.inf,
    positive: bool = False,
) -> Any:
    """Declare a parameter, in the body of a :class:`Rules` class.

    Args:
        default: A real number such as ``2.0``, a whole number such as ``2``, or a truth value.
            Other values must be of the same kind.
        meaning: A few words for ``locust-bench models``.
        unit: Its unit, if any.
        low: The least value allowed. By default 0, or none if the default is negative.
        high: The greatest. Validation tries values all over the range.
        positive: Whether 0 is refused.
    """
    if low is None:
        low = -math.inf if isinstance(default, Real) and default < 0 else 0
    plain = default.item() if hasattr(default, "item") else default
    return Parameter(plain, meaning, unit, low, high, positive)


@dataclass(frozen=True)
class Exact:
    experiment: Callable[[Any, Any], float]
    expected: float
    within: float
    source: str


def exact(expected: float, *, within: float, source: str = "declared") -> Callable[[Any], Any]:
    """Mark a method as an exact result, to which ``validate`` holds every backend.

    The method takes ``simulate``, and returns the number that it measures. ``simulate`` takes the
    keywords of :class:`~locust_bench.Simulation`, and makes one on the backend under test.

    Args:
        expected: What the number should be.
        within: How far from that it may lie.
        source: Where the result comes from, in a word or two.
    """
    return lambda experiment: Exact(experiment, expected, within, source)
