"""The one place where a user's bytes become text, and TOML or JSON text becomes data."""

import codecs
import json
import logging
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from lotbench import limits
from lotbench.errors import InputError, show

_log = logging.getLogger("lotbench")

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Pairs(list[tuple[str, Any]]):
    """A JSON object, with any repeated keys still in it."""


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {limits.FILE_BYTES // 10**6} MB")
    return data


def read_text(path: Path) -> str:
    data = read_bytes(path)
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:4]:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: not valid {encoding} at byte {error.start}") from None
        text = _from_code_page(path, data, error.start)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return re.sub("\r\r\n|\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _from_code_page(path: Path, data: bytes, offset: int) -> str:
    line = data.count(b"\n", 0, offset) + 1
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(
            f"{path}, line {line}: neither UTF-8 nor Windows-1252; save it as UTF-8"
        ) from None
    if "\0" not in text:
        word = (
            re.findall(r"\S*", text[max(offset - 15, 0) : offset])[-2:]
            + re.findall(r"\S*", text[offset : offset + 15])[:1]
        )
        _log.warning(
            "%s is not UTF-8, and is read as Windows-1252. "
            "If %s in line %d looks wrong, save it as UTF-8.",
            path, show("".join(word)), line,
        )  # fmt: skip
    return text


def read_document(path: Path) -> Any:
    """The data of a ``.json`` or ``.toml`` file."""
    text = read_text(path)
    kind = "JSON" if path.suffix.lower() == ".json" else "TOML"
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if kind == "TOML" and (
        dotted := re.search(rf"(?m)^[ \t\[]*(?:[\w\"' -]+\.){{{limits.NESTING}}}", text)
    ):
        line = text.count("\n", 0, dotted.start()) + 1  # parsing such keys takes quadratic memory
        raise InputError(f"{path}, line {line}: nested more than {limits.NESTING} deep")
    try:
        data = json.loads(text, object_pairs_hook=Pairs) if kind == "JSON" else tomllib.loads(text)
        too_deep = _too_deep(data, limits.NESTING)
    except RecursionError:
        too_deep = True
    except ValueError as error:
        raise InputError(f"{path}: not valid {kind}: {_explain(str(error), text)}") from None
    if too_deep:
        raise InputError(f"{path}: nested more than {limits.NESTING} deep")
    return data


def _too_deep(data: object, allowed: int) -> bool:
    inner = pairs_of(data)
    values = [value for _, value in inner] if inner is not None else data
    return isinstance(values, list) and (
        not allowed or any(_too_deep(v, allowed - 1) for v in values)
    )


def _explain(message: str, text: str) -> str:
    """The parser's message with the line that it speaks of, and a hint at the usual slips."""
    if "integer string conversion" in message:
        return "a number has thousands of digits"
    message = message.replace("Cannot overwrite a value", "a key is repeated")
    lines = text.rstrip("\n").split("\n")
    found = re.search(r"line (\d+)", message)
    line = lines[min(int(found[1]), len(lines)) - 1 if found else -1].strip()
    if re.search(r"[=:]\s*[\d.,]+\s*%", line[:200]):
        message += '; put a percentage in quotes, as in "90%"'
    elif re.search(r"[=:]\s*\d+,\d", line[:200]):
        message += "; write numbers with a decimal point and no separators"
    return f"{message}: {show(line)}"


def pairs_of(data: object) -> list[tuple[Any, Any]] | None:
    """The entries of a table or object; None if ``data`` is something else."""
    if isinstance(data, Pairs):
        return data
    return list(data.items()) if isinstance(data, dict) else None


def plain(data: object) -> Any:
    """With JSON objects as dictionaries, at any depth."""
    if isinstance(data, Pairs):
        return {key: plain(value) for key, value in data}
    return [plain(value) for value in data] if isinstance(data, list) else data


def tidy(text: str) -> str:
    """Without the spaces, seen or unseen, around it, and with accents in one form."""
    return unicodedata.normalize("NFC", text.strip().strip("\ufeff\u200b").strip())


def fold(name: str) -> str:
    """What is left of a key or a choice when letter case and spacing do not count."""
    return re.sub(r"[\s_\-\u2010-\u2015\ufeff\u200b]+", "", name).casefold()
