"""A checksum after a cache file's contents, by which a cut or damaged one is known."""

import hashlib

_LENGTH = hashlib.sha256().digest_size


def sealed(content: bytes) -> bytes:
    return content + hashlib.sha256(content).digest()


def unsealed(stored: bytes) -> bytes | None:
    content = stored[:-_LENGTH]
    return content if sealed(content) == stored else None
