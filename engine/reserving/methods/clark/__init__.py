"""The method `clark`: the growth curves of Clark (2003)."""
