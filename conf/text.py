"""A patch file's bytes as clean text, however an editor saved them. It knows no YAML."""

import codecs
import re
import stat
from pathlib import Path

from conf.report import Refusal, Report

MAX_BYTES = 1 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Without a mark, the zero bytes of an ASCII first character tell (YAML 1.2, section 5.2).
_UNMARKED = (
    (re.compile(b"[^\0]\0\0\0"), "utf-32-le"),
    (re.compile(b"\0\0\0[^\0]"), "utf-32-be"),
    (re.compile(b"[^\0]\0"), "utf-16-le"),
    (re.compile(b"\0[^\0]"), "utf-16-be"),
)
# Decoding leaves each byte that is not UTF-8 as the surrogate U+DC00 plus the byte.
_NOT_UTF_8 = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
# Western words seldom have three accented letters in a row; other code pages have little else.
_OTHER_SCRIPT = re.compile("[^\0-\x7f]{3}")
_SAVE = "save the patch as plain text in UTF-8"
_END_OF_FILE = "\x1a"  # left by DOS tools
_INVISIBLE = re.compile("[\ufeff\u200b\u2060]")
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")  # pasted from a web page
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
_TAB_INDENT = re.compile(r"[ -]*\t[ \t]*[^ \t#]")


def read_file(path: Path) -> bytes:
    """At most one byte more than a patch may have. It never waits on a pipe or a device."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe, socket or device"
            raise Refusal(1, f"this is {kind}, not a file; give the path of a patch file")
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise Refusal(1, "no such file; check the path of the patch") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        message = f"cannot read the file: {cause}; check its path and its permissions"
        raise Refusal(1, message) from None


def clean_text(data: bytes, report: Report) -> str | None:
    """Text with the same lines, which end in a line feed and hold no tab. None after an error."""
    if len(data) > MAX_BYTES:
        raise Refusal(1, "the file is too large: a patch is at most 1 MiB; check that it is one")
    text = _decode(data, report).rstrip(_END_OF_FILE)
    text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text))
    if control := _CONTROL.search(text):
        raise Refusal(
            text.count("\n", 0, control.start()) + 1,
            f"control character U+{ord(control[0]):04X}; remove it, and {_SAVE}",
        )
    tabbed = [number for number, line in enumerate(text.split("\n"), 1) if _TAB_INDENT.match(line)]
    for number in tabbed:
        report.error(number, "a tab indents this line, which YAML forbids; indent with spaces")
    return None if tabbed else text.replace("\t", " ")


def _line_feeds(text: str) -> str:
    # A file that was converted to CRLF twice ends its lines in CR CR LF.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, report: Report) -> str:
    declared = [name for mark, name in _MARKS if data.startswith(mark)]
    declared += [name for start, name in _UNMARKED if start.match(data)]
    if not declared:
        lines = enumerate(_line_feeds(data.decode(errors="surrogateescape")).split("\n"), 1)
        return "\n".join(_as_windows_1252(line, number, report) for number, line in lines)
    try:
        return _line_feeds(data.decode(declared[0]))
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(declared[0]).count("\n") + 1
        raise Refusal(line, f"this line is not {declared[0].upper()} text; {_SAVE}") from None


def _as_windows_1252(line: str, number: int, report: Report) -> str:
    """Only the bytes that are not UTF-8, as a file that two editors saved has both kinds."""
    if not _NOT_UTF_8.search(line):
        return line
    text = line.translate(_WINDOWS_1252)
    if "\ufffd" in text:
        raise Refusal(number, f"this line is neither UTF-8 nor Windows-1252 text; {_SAVE}")
    if _OTHER_SCRIPT.search(line.partition(" #")[0]) and not line.lstrip().startswith("#"):
        report.warn(number, f"this line was read as Windows-1252, and may be garbled; {_SAVE}")
    return text
