"""Checksums: of source files, to tell versions of code apart, and of a cache file's contents."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

_LENGTH = hashlib.sha256().digest_size


def with_checksum(content: bytes) -> bytes:
    return content + hashlib.sha256(content).digest()


def if_intact(stored: bytes) -> bytes | None:
    content = stored[:-_LENGTH]
    return content if with_checksum(content) == stored else None


def digest_of_files(files: Iterable[Path]) -> str:
    """By their names and contents. It depends neither on where they are nor on their line ends."""
    parts = (
        path.name.encode() + hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()
        for path in files
    )
    return hashlib.sha256(b"".join(sorted(parts))).hexdigest()[:16]
