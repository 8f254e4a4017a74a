"""The method `mack` (Mack 1993): its errors by formula, its tests and its one-year view."""
