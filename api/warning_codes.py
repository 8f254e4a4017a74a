"""The catalogue of warnings as Markdown, which the OpenAPI document and the manual both show."""

from engine.notices.catalogue import TOPICS


def code_tables() -> str:
    lines = []
    for topic, entries in TOPICS.items():
        lines += [f"### {topic}", "", "| Code | Usual level | Meaning |", "|---|---|---|"]
        lines += [*(f"| `{code}` | {level} | {meaning} |" for code, (level, meaning) in entries.items()), ""]
    return "\n".join(lines)
