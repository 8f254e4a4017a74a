"""The kind `predictive`: the next value of a small sample, with parameter uncertainty (Kreps 1997)."""
