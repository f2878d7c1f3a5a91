"""Reading text files and numbers in the forms in which people save and type them."""

import codecs
import numbers
import os
import re
from pathlib import Path
from typing import cast

import numpy as np

from contin import limits
from contin.errors import InputError, brief
from contin.expressions.parser import plain_signs

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")


def read_bytes(path: Path, most: int) -> bytes:
    """Read a whole file, refusing one of more than `most` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({reason}). Check the name and the folder.") from None
    if len(content) > most:
        raise InputError(f"{path}: is over the limit of {most // 10**6} MB. Check that it is the file you meant.")
    return content


def read_text(path: Path, most: int) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or the Western Windows code page, and normalise its line ends.

    A byte order mark decides the encoding. Without one, a zero among the first bytes means UTF-16. Otherwise UTF-8 is
    tried first, since the Windows code page would accept nearly any bytes.
    """
    content = read_bytes(path, most)
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content[:4]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path}: is not text in an encoding that contin knows. Save it as plain text, in UTF-8.")


def looks_like_number(text: str) -> bool:
    return len(text) < 400 and bool(_NUMBER.fullmatch(plain_signs(text).strip()))


def as_number(value: object, decimal_comma: bool = False) -> float:
    """Convert a number, or text that spells one with a decimal point or comma, to a finite float.

    Text such as "1,500" is refused as ambiguous, unless `decimal_comma` says that a comma cannot separate thousands.
    """
    if isinstance(value, str) and looks_like_number(value):
        text = plain_signs(value).strip()
        if not decimal_comma and re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
            raise InputError(f"'{text}' is ambiguous. Write {text.replace(',', '.')} or {text.replace(',', '')}.")
        value = float(text.replace(",", "."))
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{brief(value)} is not a number. Write one such as 2, 0.5 or 1e-3.")
    if not abs(cast(float, float(value) if isinstance(value, np.floating) else value)) < limits.NUMBER:
        raise InputError(f"{brief(value)} is not a finite number. Use one below 1e308.")
    return float(value)


def as_path(value: object) -> Path:
    """Return a file's or folder's name as a path, in which a leading ~ stands for the home folder."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{brief(value)} is not the name of a file or folder. Give it as text, or as a Path.")
    return Path(os.path.expanduser(value))


def as_count(value: object, what: str, least: int = 1) -> int:
    number = as_number(value)
    if not number.is_integer() or number < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {brief(value)}.")
    return int(number)
