"""What breaks a caller who was written against an earlier OpenAPI document. Additions do not.

python -m tests.api.compatibility writes this version's document beside the earlier ones, unless it breaks one of them.
"""

import json
import sys
import tempfile
from functools import cache

from api.app import create_app
from api.service import Service
from services.settings import Settings
from services.store.database import Store
from tests.support import ROOT

COMMITTED = ROOT / "docs" / "openapi.json"  # of the first release; the later ones have their versions in their names
DOCUMENTS = sorted(COMMITTED.parent.glob("openapi*.json"))
FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


@cache
def current_document():
    with tempfile.TemporaryDirectory() as directory:
        return create_app(
            Service(Store(Settings(data_dir=directory, database_url=None, broker_url=None)), print)
        ).openapi()


def breaking_changes(old, new):
    requests, responses = Comparison(old, new, is_request=True), Comparison(old, new, is_request=False)
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            where = f"{method.upper()} {path}"
            if (after := new["paths"].get(path, {}).get(method)) is None:
                yield f"{where} is gone"
                continue
            yield from requests.schemas(_parameters(before), _parameters(after), f"{where} parameters")
            yield from requests.bodies(before.get("requestBody", {}), after.get("requestBody", {}), f"{where} body")
            for status, response in before["responses"].items():
                if status not in after["responses"]:
                    yield f"{where} {status} is gone"
                else:
                    yield from responses.bodies(response, after["responses"][status], f"{where} {status}")


def _parameters(operation):
    named = {f"{it['in']}:{it['name']}": it for it in operation.get("parameters", [])}
    required = [name for name, it in named.items() if it.get("required")]
    return {"type": "object", "properties": {name: it["schema"] for name, it in named.items()}, "required": required}


class Comparison:
    """A request schema may only accept more. A response may gain fields, kinds and values, but lose no field."""

    def __init__(self, old, new, is_request):
        self.old, self.new, self.is_request, self.verdicts = old, new, is_request, {}

    def bodies(self, before, after, where):
        for media_type, content in before.get("content", {}).items():
            if media_type not in after.get("content", {}):
                yield f"{where}: {media_type} is gone"
            else:
                yield from self.schemas(
                    content.get("schema", {}), after["content"][media_type].get("schema", {}), where
                )

    def schemas(self, before, after, where):
        olds, news = _branches(self.old, before), _branches(self.new, after)
        if self.is_request and _has_default(before) and not _includes(_default(after), _default(before)):
            yield f"{where}: the default has changed"
        for old in olds:
            fitting = [self._branch(old, new) for new in news if self._same_kind(old, new)]
            if fitting:
                yield from (where + change for change in min(fitting, key=len))
            elif self.is_request or old.get("type") != "null":
                yield f"{where}: no longer {_tag(old) or old.get('type')}"
        if not self.is_request:
            types = {old.get("type") for old in olds}
            gained = [new.get("type") for new in news if new.get("type") not in types and None not in types]
            yield from (f"{where}: may now be {kind}" for kind in gained)

    def _same_kind(self, old, new):
        widened = self.is_request and (old.get("type"), new.get("type")) == ("integer", "number")
        return (widened or new.get("type") in (old.get("type"), None)) and _tag(old) in (None, _tag(new))

    def _branch(self, old, new):
        key = id(old), id(new)
        if key not in self.verdicts:
            self.verdicts[key] = [], old, new  # ends recursion, and keeps both alive so that their ids stay theirs
            self.verdicts[key] = [*self._own(old, new), *self._inner(old, new)], old, new
        return self.verdicts[key][0]

    def _own(self, old, new):
        was, now = set(old.get("required", ())), set(new.get("required", ()))
        if not self.is_request:
            fields = new.get("properties", {})
            optional = [name for name in was - now if name in fields and not _has_default(fields[name])]
            yield from (f"/{name} may now be absent" for name in optional)
            return
        yield from (f"/{name} is now required" for name in now - was)
        yield from (f": {it} is stricter" for it in FLOORS if it in new and (it not in old or new[it] > old[it]))
        yield from (f": {it} is stricter" for it in CEILINGS if it in new and (it not in old or new[it] < old[it]))
        if new.get("pattern") not in (None, old.get("pattern")):
            yield ": the pattern has changed"
        if _values(new) and not (_values(old) and set(_values(old)) <= set(_values(new))):
            yield ": accepts fewer values"

    def _inner(self, old, new):
        for name, schema in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.schemas(schema, new["properties"][name], f"/{name}")
            else:
                yield f"/{name} is gone"
        for keyword in ("items", "additionalProperties"):
            if isinstance(old.get(keyword), dict) and isinstance(new.get(keyword), dict):
                yield from self.schemas(old[keyword], new[keyword], "/*")


def _branches(document, schema):
    """By structure, so that renaming a class breaks nothing."""
    if "$ref" in schema:
        return _branches(document, document["components"]["schemas"][schema["$ref"].rpartition("/")[2]])
    options = schema.get("oneOf") or schema.get("anyOf")
    return [branch for option in options for branch in _branches(document, option)] if options else [schema]


def _tag(schema):
    fields = schema.get("properties", {})
    return next((fields[name]["const"] for name in ("kind", "method", "type") if "const" in fields.get(name, {})), None)


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum", [])


def _has_default(schema):
    return "default" in schema or "x-default" in schema


def _default(schema):
    """The first release's document has only `default`."""
    return schema.get("default", schema.get("x-default"))


def _includes(new, old):
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_includes(new.get(name), value) for name, value in old.items())
    return new == old


if __name__ == "__main__":
    document = current_document()
    if changes := [change for path in DOCUMENTS for change in breaking_changes(json.loads(path.read_text()), document)]:
        sys.exit("\n".join(["These changes break callers:", *changes]))
    COMMITTED.with_stem(f"openapi-{document['info']['version']}").write_text(json.dumps(document, indent=1) + "\n")
