"""The method `glm_bootstrap` (Shapland 2016)."""
