"""Reading a body as JSON, within limits, and refusing what parsers disagree on or databases cannot hold."""

import hashlib
import json
import re
from collections import Counter
from typing import Any

import numpy as np

from engine.refusal import Refusal
from services.problems import Fault, ProblemError
from services.runs.limits import over_limit
from services.runs.pointers import pointer, texts
from services.settings import Settings

MOST_MEMBERS = 10_000
LARGE_BODY_BYTES = 64 * 1024

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_SUSPECT_ESCAPE = re.compile(rb"\\u(0000|[dD][89a-fA-F])")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def read_json(body: bytes, settings: Settings) -> Any:
    """NaN and Infinity get through, so that validation can point at them."""
    _check_shape(body, settings)
    try:
        document = json.loads(body.decode("utf-8-sig"), object_pairs_hook=_object)
    except UnicodeDecodeError:
        raise _invalid("The body is not UTF-8.") from None
    except json.JSONDecodeError as error:
        raise _invalid(f"The body is not JSON. {error.msg}: line {error.lineno}, column {error.colno}.") from None
    except ValueError:
        raise _invalid("The body holds a number of thousands of digits.") from None
    if _SUSPECT_ESCAPE.search(body):
        for path, text in texts(document):
            if _UNSTORABLE.search(text):
                raise _invalid("Text may not hold NUL or half of a surrogate pair.", pointer(path))
    return document


def fingerprint(document: Any) -> str:
    """The same whatever the spacing and the order of members."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def check_length(length: int, subject: str, settings: Settings) -> None:
    if length > settings.max_body_bytes:
        detail = over_limit(f"{subject} has at least {length:,} bytes", "max_body_bytes", settings)
        raise ProblemError(413, "limit_exceeded", detail, [Fault(pointer="", detail=detail)])


def _check_shape(body: bytes, settings: Settings) -> None:
    """Judged on the bytes, because parsing is what would exhaust the memory or the stack."""
    if (values := sum(map(body.count, (b",", b"[", b"{")))) > settings.max_json_values:
        detail = over_limit(f"The body has about {values:,} values", "max_json_values", settings)
        raise Refusal("limit_exceeded", detail)
    if (depth := depth_of(body)) > settings.max_json_depth:
        raise Refusal("limit_exceeded", over_limit(f"The body nests {depth:,} deep", "max_json_depth", settings))


def depth_of(body: bytes) -> int:
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    brackets = marks[~(quotes | np.logical_xor.accumulate(quotes))]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MOST_MEMBERS:
        raise Refusal("limit_exceeded", f"An object has {len(pairs):,} members; the limit is {MOST_MEMBERS:,}.")
    members = dict(pairs)
    if len(members) < len(pairs):
        [(name, count)] = Counter(name for name, _ in pairs).most_common(1)
        raise _invalid(f"The member {json.dumps(name[:64])} appears {count} times in one object. Give it once.")
    return members


def _invalid(detail: str, place: str = "") -> ProblemError:
    return ProblemError.at([Fault(pointer=place, detail=detail)], "invalid_json")
