"""The method `kreps` (Kreps 1997)."""
