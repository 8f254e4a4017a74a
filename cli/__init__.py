"""The `runoff` command: the one place that wires the API to its workers."""
