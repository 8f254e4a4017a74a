"""The method `hayne` (Hayne 2008)."""
