"""Reading scenario and sweep files as people save them."""

import codecs
import gzip
import json
import locale
import logging
import re
import tomllib
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller import InputError
from sumo_scenarios.fields import DECIMAL_COMMA, DECIMAL_COMMA_HINT

MAX_BYTES = 10_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Keys and numbers are ASCII in every Windows code page, so a wrong guess can only garble a name. The East Asian pages
# are tried too, since read as Western they can show a backslash that breaks the syntax.
_CODE_PAGES = ("cp1252", "cp932", "cp950", "gbk", "latin-1")


def read_table(path: Path) -> dict[str, Any]:
    """The contents of a TOML file, or of a JSON file if it is named so."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB. Is it the right file?")
    problems = []
    for encoding, text in readings(raw):
        try:
            table = json.loads(text) if path.suffix.lower() == ".json" else tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            problems.append(_syntax_problem(str(error), text))
            continue
        if not isinstance(table, dict):
            raise InputError(f"{path}: holds no table of keys. Is it the right file?")
        _warn_of_doubts(path, table, encoding)
        return table
    raise InputError(f"{path}: {problems[0] if problems else 'not valid Unicode text. Save it as UTF-8'}")


def unicode_encoding(raw: bytes) -> str | None:
    """The encoding that a file's first bytes give away."""
    unmarked = ("utf-16-be" if raw[0] == 0 else "utf-16-le") if 0 in raw[:2] else None
    return next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), unmarked)


def readings(raw: bytes) -> Iterator[tuple[str, str]]:
    """Each encoding that the file may be in, the likeliest first, with its text."""
    certain = unicode_encoding(raw)
    for encoding in [certain] if certain else ["utf-8", locale.getencoding().lower(), *_CODE_PAGES]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        yield encoding, re.sub(r"\r+\n?", "\n", text)
        if encoding == "utf-8":
            return


def _warn_of_doubts(path: Path, table: dict[str, Any], encoding: str) -> None:
    log = logging.getLogger("ring_cosim")
    if not table:
        log.warning("%s sets no key, so every default applies: it runs paper-ring", path)
    elif not encoding.startswith("utf") and not str(table).isascii():
        log.warning("%s is not UTF-8 and was read as %s. If a name looks wrong, save it as UTF-8", path, encoding)


def _syntax_problem(message: str, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    where = re.search(r"line (\d+)", message)
    number = min(int(where[1]), len(lines)) if where else len(lines)
    line = lines[number - 1].strip()
    cause = re.sub(r" \(at .*\)$", "", message)
    if "\\" in line:
        remedy = "Write a Windows path in single quotes or with forward slashes"
    elif DECIMAL_COMMA.search(line):
        remedy = DECIMAL_COMMA_HINT
    elif re.search("[\u2018\u2019\u201c\u201d\u00a0\u2212]", line):
        remedy = "Replace typographic quotes, spaces and minus signs with plain ones"
    else:
        remedy = "Write each key once, as key = value, with text in quotes"
    return f"line {number}, {line[:80]!r}: {cause}. {remedy}"


def read_unzipped(path: Path, limit: int, *, if_unreadable: str, if_too_large: str) -> bytes:
    """The content of a file that may be gzipped, of at most ``limit`` bytes. The keywords are the errors' remedies."""
    try:
        with path.open("rb") as file:
            is_zipped = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if is_zipped else path.open("rb") as file:
            raw = file.read(limit + 1)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', None) or error}). {if_unreadable}") from None
    if len(raw) > limit:
        raise InputError(f"larger than the limit of {limit // 10**6} MB. {if_too_large}")
    return raw
