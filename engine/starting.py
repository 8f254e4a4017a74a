"""How the engine's classes are made. It is read once, when `engine.schema` is first imported."""

DESCRIBES_FIELDS = True
"""Whether each field takes its docstring as its description, which the OpenAPI document and the pages show.

pydantic reads them from the source, which takes longer than a small run. A process that shows none turns this off.
"""
