"""From a simulation to tables, estimates, diagnostics, checks of the result and remedies."""
