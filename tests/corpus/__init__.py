"""Backends as their users would write them, each right one with a twin that has one bug.

They were written from the manual, without sight of the validator, and must not be tuned to it.
The right ones keep ordinary habits that matter only in exact ties, such as `<` for `<=`.
"""

from typing import NamedTuple


class Pair(NamedTuple):
    """A model as a command takes it, two backends as `module:Class`, and what they need."""

    model: str
    right: str
    wrong: str
    needs: str | None


def _pair(model, module, right, wrong, needs=None):
    return Pair(model, f"tests.corpus.{module}:{right}", f"tests.corpus.{module}:{wrong}", needs)


_JOSTLE = "tests.corpus.some_rules:Jostle"
_MIDGES = "tests.corpus.some_rules:Midges"

PAIRS = (
    _pair("vicsek", "vicsek", "Loops", "LoopsInPlace"),
    _pair("vicsek", "vicsek", "Broadcast", "BroadcastNormalNoise"),
    _pair("vicsek", "vicsek", "Complex", "ComplexNoiseOnceACall"),
    _pair("vicsek", "vicsek", "Angles", "AnglesFullCells"),
    _pair("vicsek", "vicsek", "Verlet", "VerletRebuiltRarely"),
    _pair("vicsek", "vicsek", "Sorted", "SortedWithoutHeadings"),
    _pair("vicsek", "vicsek", "Buffered", "BufferedNeverRefilled"),
    _pair("vicsek", "vicsek", "Single", "SingleWithoutCorners"),
    _pair("couzin", "couzin", "Broadcast", "BroadcastBlindToRepulsion"),
    _pair("couzin", "couzin", "PerAgent", "PerAgentWholeView"),
    _pair("couzin", "couzin", "Parallel", "ParallelShortSighted"),
    _pair("topaz", "topaz", "Cdist", "CdistSliding"),
    _pair("topaz", "topaz", "HalfPairs", "HalfPairsOneShort"),
    _pair("topaz", "topaz", "Complex", "ComplexNoiseInDisc"),
    _pair("strombom", "strombom", "Loops", "LoopsAlwaysAsyncFirst"),
    _pair("strombom", "strombom", "Jitted", "JittedOrderOnceACall"),
    _pair("strombom", "strombom", "Batched", "BatchedSquareNoise"),
    _pair("hopper", "hopper", "Tree", "TreeOccludedEarly"),
    _pair("hopper", "hopper", "Objects", "ObjectsUnturnedByWalls"),
    _pair("hopper", "hopper", "Dense", "DenseHopsOnceACall"),
    _pair("hopper", "hopper", "Cells", "CellsSortedWithoutTimers"),
    _pair("vision", "vision", "Intervals", "IntervalsUnwrappedBearing"),
    _pair("vision", "vision", "Sectors", "SectorsInOrderOfId"),
    _pair("vision", "vision_numba", "Jitted", "JittedNearestSixteen"),
    _pair(_JOSTLE, "for_rules", "JostleTree", "JostleTreeWrongSign"),
    _pair(_JOSTLE, "for_rules", "JostleJitted", "JostleJittedRewound"),
    _pair(_MIDGES, "for_rules", "MidgesBroadcast", "MidgesBroadcastCubeNoise"),
    _pair(_MIDGES, "for_rules", "MidgesPerAgent", "MidgesPerAgentOldVelocity"),
    _pair("vicsek", "with_cpp", "Vicsek", "VicsekWithoutSelf", "g++"),
    _pair("strombom", "with_cpp", "Strombom", "StrombomSharedSeed", "g++"),
    _pair("topaz", "with_cpp", "Topaz", "TopazFixedLength", "g++"),
    _pair("vicsek", "with_jax", "Vicsek", "VicsekOneKeyACall", "jax"),
    _pair("topaz", "with_jax", "Topaz", "TopazUpwind", "jax"),
    _pair("vicsek", "with_torch", "Vicsek", "VicsekSharedNoise", "torch"),
    _pair("couzin", "with_torch", "Couzin", "CouzinAddedNoise", "torch"),
)
