"""BUFR that carries its own tables, as NCEP's BUFRLIB writes it. ecCodes cannot read those."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from daoi.io.bufr.messages import Message

OF_TABLES = 11  # the data category
BYTE_COUNT = "063000"  # each report starts with its length, if this is the first descriptor
MOST_STEPS = 100_000  # of one type of report, spelt out
DEEPEST = 30


class Element(NamedTuple):
    name: str
    is_text: bool
    scale: int
    reference: int
    width: int


class Loop(NamedTuple):
    """A delayed replication."""

    width: int  # of its count
    body: "Plan"


Plan = list[Element | Loop | int]  # a number is so many bits to pass over


@dataclass
class _Changes:
    """The operators in force."""

    width: int = 0
    scale: int = 0
    digits: int = 0
    letters: int = 0
    steps: int = 0

    def applied_to(self, element: Element) -> Element:
        if element.is_text:
            return element._replace(width=8 * self.letters or element.width)
        return element._replace(
            scale=element.scale + self.scale + self.digits,
            reference=element.reference * 10**self.digits,
            width=element.width + self.width + (10 * self.digits + 2) // 3,
        )

    def take(self, descriptor: str) -> None:
        operand = int(descriptor[3:])
        attribute = {"201": "width", "202": "scale", "207": "digits", "208": "letters"}[descriptor[:3]]
        setattr(self, attribute, operand - 128 * (operand > 0 and attribute in ("width", "scale")))


@dataclass
class Tables:
    """Raises `ValueError`, `KeyError` or `IndexError` for what is damaged."""

    wanted: Collection[str]  # the names of the elements that are read
    elements: dict[str, Element] = field(default_factory=dict)
    sequences: dict[str, list[str]] = field(default_factory=dict)
    numbers: dict[str, str] = field(default_factory=dict)  # of the sequences, by name
    coded: set[str] = field(default_factory=set)  # code and flag tables, which no operator changes
    _plans: dict[tuple[str, ...], Plan] = field(default_factory=dict)

    def add(self, message: Message) -> None:
        """Its tables A, B and D each start with a byte that counts their entries."""
        if not message.subsets:
            return
        text = message.content[message.data_start :].decode("latin-1")
        place = 1 + 67 * ord(text[0])
        for entry in (text[place + 1 + 112 * k :][:112] for k in range(ord(text[place]))):
            scale, reference, width = (int(x.replace(" ", "")) for x in (entry[94:98], entry[98:109], entry[109:112]))
            self.elements[entry[:6]] = Element(entry[6:14].strip(), entry[70:75] == "CCITT", scale, reference, width)
            self.coded |= {entry[:6]} if entry[70:74] in ("CODE", "FLAG") else set()
        place += 1 + 112 * ord(text[place])
        count, place = ord(text[place]), place + 1
        for _ in range(count):
            members = text[place + 71 : place + 71 + 6 * ord(text[place + 70])]
            self.sequences[text[place : place + 6]] = [members[k : k + 6] for k in range(0, len(members), 6)]
            self.numbers[text[place + 6 : place + 14].strip()] = text[place : place + 6]
            place += 71 + len(members)
        self._plans.clear()

    def _plan(self, descriptors: list[str], changes: _Changes, depth: int) -> Plan:
        plan: Plan = []
        waiting = descriptors[::-1]
        while waiting:
            descriptor = waiting.pop()
            changes.steps += 1
            if changes.steps > MOST_STEPS or depth > DEEPEST:
                raise ValueError
            if descriptor[0] == "3":  # BUFRLIB's marks of replication are sequences, which act on what follows them
                waiting += self.sequences[descriptor][::-1]
            elif descriptor[0] == "2":
                changes.take(descriptor)
            elif descriptor[0] == "1" and descriptor[3:] == "000":
                width = self.elements[waiting.pop()].width
                body = [waiting.pop() for _ in range(int(descriptor[1:3]))]
                plan.append(Loop(width, self._plan(body, changes, depth + 1)))
            elif descriptor[0] == "1":
                waiting += waiting[-int(descriptor[1:3]) :] * (int(descriptor[3:]) - 1)
            else:
                element = self.elements[descriptor]
                element = element if descriptor in self.coded else changes.applied_to(element)
                if not (0 < element.width < 1000 and abs(element.scale) < 30):
                    raise ValueError
                is_passed = element.name not in self.wanted
                if is_passed and plan and isinstance(plan[-1], int):
                    plan[-1] += element.width
                else:
                    plan.append(element.width if is_passed else element)
        return plan

    def reports(self, message: Message) -> Iterator[list[tuple[str, float | str]]]:
        """Each one's wanted elements in order, with NaN for a missing number."""
        descriptors = message.descriptors
        is_counted = descriptors[0] == BYTE_COUNT
        own = descriptors[1:2] if is_counted else descriptors
        if own not in self._plans:
            self._plans[own] = self._plan(list(own), _Changes(), 0)
        data = message.content[message.data_start : -4]
        bits = f"{int.from_bytes(data):0{8 * len(data)}b}"
        place = 0
        for _ in range(message.subsets):
            values: list[tuple[str, float | str]] = []
            end = _walk(self._plans[own], bits, place + 16 * is_counted, values)
            place = place + 8 * int(bits[place : place + 16], 2) if is_counted else end
            if not end <= place <= min(end + 16, len(bits)):
                raise ValueError
            yield values


def _walk(plan: Plan, bits: str, place: int, values: list[tuple[str, float | str]]) -> int:
    for step in plan:
        if isinstance(step, int):
            place += step
            continue
        coded = int(bits[place : place + step.width], 2)
        place += step.width
        if isinstance(step, Loop):
            for _ in range(coded if step.body else 0):
                place = _walk(step.body, bits, place, values)
                if place > len(bits):
                    raise ValueError
        elif step.is_text:
            values.append((step.name, coded.to_bytes(-(-step.width // 8)).strip(b" \xff\0").decode("latin-1")))
        else:
            is_missing = coded == (1 << step.width) - 1
            values.append((step.name, float("nan") if is_missing else (coded + step.reference) / 10**step.scale))
    return place
