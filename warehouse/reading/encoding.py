"""From a file's bytes to its text."""

import codecs
import re
from dataclasses import dataclass
from itertools import filterfalse
from pathlib import Path

from warehouse.faults import BadInput, Fault, listed, quoted
from warehouse.reading import limits

MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950, 850)]
SAMPLE_BYTES = 200_000
_ACCENTED = "À-ÖØ-öø-ÿŒœŠšŽž"
# What the text of other code pages looks like when it is read as Western.
FOREIGN = re.compile(
    rf"[^\x00-\x7f]{{4}}|[{_ACCENTED}][²³¹¼½¾±¡¢£¥§©]|(?<![A-Za-z{_ACCENTED}])[{_ACCENTED}]{{2,}}(?![A-Za-z{_ACCENTED}])"
    rf"|[ÂÃÅâ][^\x00-\x7f{_ACCENTED}]|[a-z][À-ÖØ-Þ][a-z]|[\x81\x8d\x8f\x90\x9d\ufffd¤¦¨¬¯\xb8¶ƒ†‡\u02c6‰\u02dc]"
    r"|[¡¢£¥§©ª«±²³¹»¼½¾¿÷\u201a\u201e][a-z]|[a-z]{2}[¹³¾¿][^\W\d]?|[a-z][…\u201d][a-z]"
)


@dataclass(frozen=True)
class Text:
    text: str
    encoding: str
    # Words that another code page would spell differently, where the code page is a guess.
    doubtful: list[str]


def file_size(path: Path, file: str, most: int) -> None:
    """Raises BadInput unless the file can be opened and is small enough."""
    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "Not an ordinary file")
        path.open("rb").close()
    except OSError as error:
        problem = f"The file cannot be read ({error.strerror})."
        remedy = "Make it an ordinary file that you are allowed to read."
        raise BadInput([Fault(file, None, None, None, problem, remedy)]) from None
    limits.keep_within(file, path.stat().st_size, most, "bytes")


def decode(data: bytes, file: str, code_page: str | None, quote: bool = True) -> Text:
    """`code_page` is used only where the bytes are not Unicode. With `quote`, a fault may show a word."""
    encoding, doubtful = _unicode(data), []
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None or (error.reason == "unexpected end of data" and not _one_letter(error)):
            raise _damaged(file, error) from None
        encoding = code_page or WESTERN
        try:
            text = data.decode(encoding, "strict" if code_page else "replace")
        except UnicodeDecodeError as again:
            raise _damaged(file, again, ", or correct the encoding setting") from None
        if not code_page and "\0" not in text:
            doubtful = _western_words(data, file, quote)
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        problem = "The file holds zero bytes, so it is half written or not text."
        raise BadInput([Fault(file, row, None, None, problem, "Export it again.")])
    # Old DOS tools end a file with Ctrl-Z.
    return Text(text.lstrip("\ufeff").removesuffix("\x1a"), encoding or "utf-8", doubtful)


def _unicode(data: bytes) -> str | None:
    """The encoding that a mark shows, or the zero bytes that UTF-16 puts beside plain letters."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def _one_letter(error: UnicodeDecodeError) -> bool:
    """Whether the only byte that is not ASCII is the last, as in a code page's "café"."""
    return error.object[:-1].isascii()


def _damaged(file: str, error: UnicodeDecodeError, advice: str = "") -> BadInput:
    row = error.object.count(b"\n", 0, error.start) + 1
    problem = "The text is cut off here, or is not in the same encoding as the rest."
    return BadInput([Fault(file, row, None, None, problem, f"Export the file again{advice}.")])


def _western_words(data: bytes, file: str, quote: bool) -> list[str]:
    """The accented words of a file that looks Western. Any other must have its code page named."""
    spaced = data.translate(bytes.maketrans(b',;"|', b"    "))
    words: dict[bytes, None] = {}
    start = 0
    while start < len(spaced):
        end = spaced.find(b"\n", start + SAMPLE_BYTES) + 1 or len(spaced)
        words |= dict.fromkeys(filterfalse(bytes.isascii, spaced[start:end].split()))
        start = end
    for word in words:
        if FOREIGN.search(word.decode(WESTERN, "replace")):
            row = data.count(b"\n", 0, data.find(word)) + 1
            sample = b" ".join(words)[:SAMPLE_BYTES]
            example = _readings(word, sample) if quote else ""
            problem = f"The file is not UTF-8, and its code page is in doubt{example}."
            remedy = 'Save it as UTF-8, or name the code page in plant.toml, as in encoding = "cp1250".'
            raise BadInput([Fault(file, row, None, None, problem, remedy)])
    spelt = (word.decode(WESTERN) for word in words)
    return [word for word in spelt if re.search(f"[{_ACCENTED}]", word)]


def _readings(word: bytes, sample: bytes) -> str:
    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(sample, cp_isolation=CODE_PAGES)]
    readings: dict[str, str] = {}
    for page in (*likely[:2], "cp1250", "cp1251", WESTERN):
        readings.setdefault(word.decode(page, "replace"), page)
    return ": it says " + listed([f"{quoted(text)} in {page}" for text, page in readings.items()], last="or")
