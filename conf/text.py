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
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, the zero bytes of an ASCII first character tell (YAML 1.2, section 5.2).
_UNMARKED = (
    (re.compile(b"[^\0]\0\0\0"), "utf-32-le"),
    (re.compile(b"\0\0\0[^\0]"), "utf-32-be"),
    (re.compile(b"[^\0]\0"), "utf-16-le"),
    (re.compile(b"\0[^\0]"), "utf-16-be"),
)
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
    text = _decode(data).rstrip(_END_OF_FILE)
    text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", _line_feeds(text)))
    if control := _CONTROL.search(text):
        raise Refusal(
            text.count("\n", 0, control.start()) + 1,
            f"control character U+{ord(control[0]):04X}; remove it, "
            "and save the patch as plain text in UTF-8",
        )
    tabbed = [number for number, line in enumerate(text.split("\n"), 1) if _TAB_INDENT.match(line)]
    for number in tabbed:
        report.error(number, "a tab indents this line, which YAML forbids; indent with spaces")
    return None if tabbed else text.replace("\t", " ")


def _line_feeds(text: str) -> str:
    # A file that was converted to CRLF twice ends its lines in CR CR LF.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    declared = [name for mark, name in _MARKS if data.startswith(mark)]
    declared += [name for start, name in _UNMARKED if start.match(data)]
    encodings = declared[:1] or ["utf-8", "windows-1252"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding).count("\n") + 1
    names = " or ".join(encodings).upper()
    raise Refusal(line, f"this line is not {names} text; save the patch as plain text in UTF-8")
