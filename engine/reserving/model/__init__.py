"""The contract of every method, the simulation, and what wraps or times a Fit."""

from engine.reserving.model.fit import Analytic, Block, Event, Fit, FitReport, Residuals, Simulated
from engine.reserving.model.footprint import Footprint
from engine.reserving.model.method import Method, TriangleMethod

__all__ = [
    "Analytic",
    "Block",
    "Event",
    "Fit",
    "FitReport",
    "Footprint",
    "Method",
    "Residuals",
    "Simulated",
    "TriangleMethod",
]
