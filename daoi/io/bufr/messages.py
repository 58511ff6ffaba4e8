"""Find the messages in a file, whatever bulletin headers lie between them (WMO-No. 306, FM 94)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

_START = re.compile(rb"BUFR[\s\S]{3}[\x02-\x04]")
_COUNTS = [bytes([31, y]) for y in (0, 1, 2, 11, 12)]  # the descriptors of a delayed replication's count


@dataclass(frozen=True)
class Message:
    number: int
    content: bytes
    template: bytes = b""  # equal for messages whose data are laid out alike; empty if the framing is broken
    category: int = 0  # table A
    subsets: int = 0
    compressed: bool = False
    data_start: int = 0
    described: bytes = b""  # its descriptors

    @property
    def descriptors(self) -> tuple[str, ...]:
        pairs = zip(self.described[::2], self.described[1::2], strict=False)
        return tuple(f"{first // 64}{first % 64:02}{second:03}" for first, second in pairs)

    @property
    def date(self) -> tuple[int, ...]:
        """The year, month, day and hour. Edition 3 has two digits of the year, and NCEP adds the century."""
        if self.content[7] == 4:
            return int.from_bytes(self.content[23:25]), *self.content[25:28]
        year, century = self.content[20], self.content[25]
        century = century - 1 if 19 <= century <= 22 else 19 + (year % 100 <= 40)
        return 100 * century + year, *self.content[21:24]

    @property
    def is_single(self) -> bool:
        return self.subsets == 1 and not self.compressed


def _length(content: bytes, start: int) -> int:
    return int.from_bytes(content[start : start + 3])


@cache
def _are_sound(descriptors: bytes) -> bool:
    """Whether each replication has its descriptors, and a delayed one its count. ecCodes reads past the end."""
    count = len(descriptors) // 2
    for number in range(count):
        kind, repeated = divmod(descriptors[2 * number], 64)
        is_delayed = descriptors[2 * number + 1] == 0
        has_count = not is_delayed or descriptors[2 * number + 2 : 2 * number + 4] in _COUNTS
        if kind == 1 and not (0 < repeated < count - number - is_delayed and has_count):
            return False
    return count > 0


def _framed(number: int, content: bytes) -> Message:
    # Section 1 holds the centre, the category and the table versions, at places that edition 4 moved.
    flags, category, tables = (
        (17, 18, content[11:16] + content[21:23]) if content[7] == 4 else (15, 16, content[11:14] + content[18:20])
    )
    section3 = 8 + _length(content, 8)
    section3 += _length(content, section3) if content[flags] & 0x80 else 0
    section4 = section3 + _length(content, section3)
    is_framed = _length(content, 8) >= 17 and section3 + 7 < section4 <= len(content) - 4 - _length(content, section4)
    if not (is_framed and _length(content, section4) >= 4 and _are_sound(content[section3 + 7 : section4])):
        return Message(number, content)
    return Message(
        number,
        content,
        template=content[7:8] + tables + content[category : category + 1] + content[section3 + 7 : section4],
        category=content[category],
        subsets=int.from_bytes(content[section3 + 4 : section3 + 6]),
        compressed=bool(content[section3 + 6] & 0x40),
        data_start=section4 + 4,
        described=content[section3 + 7 : section4],
    )


def messages(data: bytes) -> Iterator[Message]:
    position = number = 0
    while match := _START.search(data, position):
        start = match.start()
        number = number + 1
        content = data[start : start + _length(data, start + 4)]
        whole = len(content) == _length(data, start + 4) > 30 and content.endswith(b"7777")
        yield _framed(number, content) if whole else Message(number, b"")
        position = start + (len(content) if whole else 4)
