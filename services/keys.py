"""API keys, each of which belongs to a workspace."""

import hashlib
import hmac
import re

OPEN_WORKSPACE = "default"
"""Where runs live when the service has no keys."""


def parse_keys(text: str) -> dict[str, str]:
    """The workspace of each key. Messages count entries instead of quoting them."""
    workspaces: dict[str, str] = {}
    for position, entry in enumerate(text.split(",") if text else [], start=1):
        match = re.fullmatch(r"([\w.-]{1,64}):([!-~]+)", entry.strip(), re.ASCII)
        if not match:
            raise ValueError(f"Entry {position} is not WORKSPACE:KEY, in ASCII without spaces.")
        if match[2] in workspaces:
            raise ValueError(f"Entry {position} repeats an earlier key.")
        workspaces[match[2]] = match[1]
    return workspaces


class KeyRing:
    def __init__(self, text: str) -> None:
        self._digests = [(hashlib.sha256(key.encode()).digest(), name) for key, name in parse_keys(text).items()]

    def __bool__(self) -> bool:
        return bool(self._digests)

    def workspace(self, key: bytes) -> str | None:
        """Compares with every key, by digest, so that the time taken tells nothing of any key or its length."""
        digest = hashlib.sha256(key).digest()
        matches = [name for known, name in self._digests if hmac.compare_digest(known, digest)]
        return matches[0] if matches else None
