"""The lines of a text file, in whatever encoding it was saved."""

import codecs
import re
from collections.abc import Iterator

from daoi import limits
from daoi.faults import DataError
from daoi.io.source import Source

_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))


def encoding_of(source: Source) -> str:
    with source.path.open("rb") as file:
        head = file.read(4096)
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
            if high_bytes.count(0) > 0.4 * len(head) >= head.count(0) - high_bytes.count(0) + 0.3 * len(head):
                return encoding
        if b"\0" in head:
            raise DataError(
                f"{source.name} is neither text nor a format that daoi reads.\n"
                "Observations may be CSV, BUFR, Parquet, geopoints or netCDF."
            )
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while head:
                decoder.decode(head)
                head = file.read(2**20)
        except UnicodeDecodeError:
            file.seek(0)
            undefined = any(
                re.search(rb"[\x81\x8d\x8f\x90\x9d]", block) for block in iter(lambda: file.read(2**20), b"")
            )
            return "latin-1" if undefined else "cp1252"
    return "utf-8-sig"


def lines_of(source: Source) -> Iterator[str]:
    with source.path.open(encoding=encoding_of(source)) as file:
        try:
            for number, line in enumerate(iter(lambda: file.readline(limits.LINE_CHARACTERS + 2), ""), 1):
                if len(line) > limits.LINE_CHARACTERS + 1:
                    raise DataError(
                        f"{source.name}, line {number}: it is past the limit of {limits.LINE_CHARACTERS:,} characters."
                        "\nA table has one report on each line."
                    )
                yield line
        except UnicodeError:
            raise DataError(f"{source.name}: the text is cut short or damaged.\nSave it again, as UTF-8.") from None
