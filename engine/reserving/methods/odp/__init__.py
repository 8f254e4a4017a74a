"""The method `odp_bootstrap` (Shapland 2016)."""
