"""What lies between the fronts and the engine: runs, storage, imports and reports."""
