"""What was given: the request's data, its triangles, their grid and calendar."""

from engine.reserving.data.grid import Cells, Grid, adder
from engine.reserving.data.request import TriangleData
from engine.reserving.data.triangle import DUST, Basis, Losses, Source, Triangle, without_dust

__all__ = ["DUST", "Basis", "Cells", "Grid", "Losses", "Source", "Triangle", "TriangleData", "adder", "without_dust"]
