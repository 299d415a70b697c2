"""Reads another program's XML, whatever its encoding, and keeps its text harmless.

Entities are never expanded. Every fault is a Refusal that names the file or the value.
"""

import codecs
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

MAX_FILE_MIB = 64  # a layout with hundreds of large custom models is about a tenth of this
MAX_NAME = 80  # characters shown of any one name or value

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]+)")


class Refusal(Exception):
    """Something that cannot be converted. The message gives the cause and the remedy."""


def plain(text: str) -> str:
    """One line with nothing that a terminal, a YAML comment or an XML parser would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def short(text: str) -> str:
    text = plain(text[: 2 * MAX_NAME]).strip()
    return text if len(text) <= MAX_NAME else text[: MAX_NAME - 3] + "..."


def quoted(text: str) -> str:
    return f"'{short(text)}'"


def whole(text: str, what: str, most: int = 2**31 - 1) -> int:
    if re.fullmatch(r"[0-9]{1,10}", text.strip()) and int(text) <= most:
        return int(text)
    raise Refusal(f"{what} is {quoted(text)}; it must be a whole number from 0 to {most}")


def decimal(text: str, what: str) -> float:
    try:
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise Refusal(f"{what} is {quoted(text)}; it must be a number")


def read_xml(path: Path, root: str, kind: str) -> Element:
    """The file's root element, which must be called `root`, with namespaces removed."""
    try:
        tree: Element = ElementTree.fromstring(_decode(_read(path, kind)))
    except DefusedXmlException:
        raise Refusal(
            f"{path} declares XML entities, which are never expanded and which {kind} does not "
            "have; remove the <!ENTITY> lines"
        ) from None
    except ParseError as error:
        raise Refusal(
            f"{path} is not {kind}, or is damaged: {error}; save it again or use a backup"
        ) from None
    for element in tree.iter():
        element.tag = element.tag.rpartition("}")[2]
    if tree.tag != root:
        raise Refusal(f"{path} is not {kind}: its root element is {quoted(tree.tag)}, not '{root}'")
    return tree


def _read(path: Path, kind: str) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise Refusal(f"{path} is not a file; expected {kind}")
        if path.stat().st_size > MAX_FILE_MIB << 20:
            raise Refusal(f"{path} is over {MAX_FILE_MIB} MiB, too large for {kind}")
        return path.read_bytes()
    except OSError as error:
        raise Refusal(f"cannot read {path}: {error.strerror}; expected {kind}") from None


def _decode(data: bytes) -> str:
    """Editors re-encode a file and leave its declaration, so the bytes are believed first."""
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)]
    encodings.append("utf-8-sig")
    if declared := _DECLARED_ENCODING.match(data):
        encodings.append(declared[1].decode())
    for encoding in encodings:
        try:
            if "<" in (text := data.decode(encoding)):
                return text.lstrip("\ufeff \t\r\n")
        except (UnicodeError, LookupError):
            continue
    # What is not UTF-8 is taken for Windows-1252. A wrong guess can only misspell a name, since
    # every number and keyword is ASCII.
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    return data.decode("utf-8-sig", "surrogateescape").translate(strays).lstrip()
