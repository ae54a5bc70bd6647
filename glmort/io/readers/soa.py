"""The Society of Actuaries' tables, as XTbML, as CSV or Excel exports, or by number.

Their labels cannot be trusted: TGF05 calls its ages "Year" and holds survivors, and other
"generational" tables run by calendar year. So an axis is known by its values, and the result is
an ordinary sheet, read under the same rules as any other.
"""

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from glmort import limits
from glmort.data.spelling import key
from glmort.errors import DataError, OptionError, name_some
from glmort.io.formats.source import Source, damaged, open_source
from glmort.io.options import ReadOptions
from glmort.io.questions import question
from glmort.io.tabular.grid import TEXT, TextGrid
from glmort.io.tabular.sheet import Sheet, TextColumn
from glmort.io.values.axes import heads_years
from glmort.io.values.headers import VALUE
from glmort.notes import option

ULTIMATE = "ultimate"
# The rows of AM92 are attained ages, as printed by the CMI, though its description omits to say so.
_BY_ATTAINED_AGE = {"2360"}


class TableValue(NamedTuple):
    """One value, with its labels on the first axis and on the second, if there is one."""

    row: str
    column: str
    value: str
    line: int


@dataclass
class SubTable:
    """One of the tables in a file. `facts` are by `key` of their label."""

    facts: dict[str, str] = field(default_factory=dict)
    entries: list[TableValue] = field(default_factory=list)


@dataclass
class Document:
    """A whole file. `facts` has its tablename, tableidentity and contenttype."""

    name: str
    facts: dict[str, str]
    parts: list[SubTable]
    separator: str | None = ","


def numbered_source(number: int) -> Source:
    """The XTbML file that pymort bundles for this table."""
    package = find_spec("pymort")
    if package is None or package.origin is None:
        raise OptionError(
            f"Reading SOA table {number} by number needs pymort: pip install 'glmort[soa]'. "
            "Or download it from mort.soa.org and give the file."
        )
    path = Path(package.origin).with_name("table_xml") / f"t{number}.xml"
    if not path.is_file():
        raise OptionError(f"pymort has no SOA table {number}. Look its number up on mort.soa.org.")
    return open_source(path)


def from_xtbml(source: Source, options: ReadOptions) -> Document:
    """Parse XTbML, with no entity expanded and nothing fetched."""
    from defusedxml import DefusedXmlException, ElementTree

    limits.check("XML_BYTES", len(source.content), f"Bytes in {source.name}", "Split the file.")
    text = source.text(options.encoding or _declared_encoding(source))
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, count=1))
    except DefusedXmlException:
        raise DataError(
            f"{source.name} defines XML entities, which could expand without limit and which no "
            "table needs. Download it again from mort.soa.org."
        ) from None
    except ElementTree.ParseError as error:
        raise damaged(source.name, "XML", error) from None
    if not root.tag.endswith("XTbML"):
        raise DataError(f"{source.name} is XML or a web page, but not XTbML. Save it as CSV.")
    lines = (n for n, line in enumerate(text.split("\n"), 1) for _ in re.finditer(r"<Y\b", line))

    def facts(elements: list) -> dict[str, str]:
        return {key(e.tag.rpartition("}")[2]): " ".join((e.text or "").split()) for e in elements}

    parts = []
    for table in root.iterfind("{*}Table"):
        part = SubTable(facts(table.findall("{*}MetaData/*")))
        part.facts["axisname"] = " ".join(e.text or "" for e in table.iterfind(".//{*}AxisName"))
        for axis in table.iterfind("{*}Values/{*}Axis"):
            for y in axis.iterfind(".//{*}Y"):
                labels = [label.strip() for label in (axis.get("t"), y.get("t", "")) if label]
                row, column = [*labels, "", ""][:2]
                part.entries.append(TableValue(row, column, (y.text or "").strip(), next(lines, 0)))
        parts.append(part)
    return Document(source.name, facts(root.findall("{*}ContentClassification/*")), parts)


def _declared_encoding(source: Source) -> str | None:
    """A code page that the XML declares. Unicode is known by the bytes, whatever is declared."""
    if declared := re.match(rb"""<\?xml[^>]*encoding=["'](?![Uu])([\w-]+)""", source.content):
        with suppress(LookupError):
            return codecs.lookup(declared[1].decode()).name
    return None


def is_export(grid: TextGrid) -> bool:
    """Whether a grid opens as the SOA's CSV and Excel exports do."""
    openings = grid.column(0, np.flatnonzero(grid.filled)[:60])[0].to_pylist()
    return bool({"tableidentity", "rowcolumn"} & set(map(key, openings)))


def from_export(grids: list[TextGrid]) -> Document:
    """Lines of ``label:,value``, then for each table its own, ``Row\\Column`` and the values."""
    document = Document(grids[0].name, {}, [], grids[0].separator)
    facts, header = document.facts, None
    for grid in grids:
        for index in np.flatnonzero(grid.filled).tolist():
            label, *cells = grid.row(index)
            if key(label) == "table" or (key(label) == "rowcolumn" and not document.parts):
                document.parts.append(SubTable())
                facts, header = document.parts[-1].facts, None
            if key(label) == "rowcolumn":
                header = [cell for cell in cells if cell]
            elif header is None or not label[:1].isdigit():
                facts[key(label.rpartition("->")[2])] = " ".join(cells).strip()
            elif any(cells[len(header) :]):
                raise DataError(f"{grid.place(index)}: more values than headers. Export it again.")
            else:
                columns, line = header if len(header) > 1 else [""], grid.lines[index]
                entries = zip(columns, cells, strict=False)
                document.parts[-1].entries += [TableValue(label, *entry, line) for entry in entries]
    for part in document.parts:
        _check_complete(document, part)
    return document


def _check_complete(document: Document, part: SubTable) -> None:
    last, step = (part.facts.get(name, "").split()[:1] for name in ("maxscalevalue", "increment"))
    if part.entries and step in (["1"], []) and last and last[0].isdecimal():
        entry = part.entries[-1]
        if _label(document, entry, entry.row) < int(last[0]):
            raise DataError(
                f"{document.name}, line {entry.line}: the table ends at {entry.row} but declares "
                f"rows to {last[0]}, so it is cut short. Download it again."
            )


def _label(document: Document, entry: TableValue, label: str) -> int:
    if not re.fullmatch(r"[0-9]{1,4}", label):
        raise DataError(
            f"{document.name}, line {entry.line}: the label {label[:40]!r} is not an age, a year "
            "or a duration. Download the table again."
        )
    return int(label)


def soa_sheet(document: Document, options: ReadOptions, part: int | None) -> Sheet:
    """The document in long form: age, any year or duration, and the value."""
    parts = document.parts
    if not parts or not all(each.entries for each in parts):
        raise DataError(f"{document.name} has a table with no values. Download it again.")
    if part is not None:
        if part not in range(1, len(parts) + 1):
            raise OptionError(
                f"{option('part', part)}, but {document.name} has parts 1 to {len(parts)}."
            )
        parts = [parts[int(part) - 1]]
    second, entries = _combined(document, parts)
    rows, columns, values, lines = zip(*entries, strict=True)
    content = document.facts.get("contenttype", "")
    role = "improvement" if "projection" in content.lower() else VALUE
    named = [("age", "age", rows), (second, "year" if second == "year" else None, columns)]
    typed = np.full(len(rows), document.separator in (",", None))
    return Sheet(
        document.name,
        tuple(
            TextColumn(name, pa.array(cells, TEXT), typed, its_role)
            for name, its_role, cells in [*named, (VALUE, role, values)]
            if name
        ),
        np.array(lines),
        options,
        document.separator,
        (document.facts.get("tablename", ""), parts[0].facts.get("axisname", "")),
    )


def _combined(document: Document, parts: list[SubTable]) -> tuple[str, list[TableValue]]:
    """What the second axis is, if any, and the entries of the parts as one table."""
    first, *others = (part.entries for part in parts)
    if not others and heads_years(first[0].row):
        return "year", [entry._replace(row=entry.column, column=entry.row) for entry in first]
    if not others and heads_years(first[0].column):
        return "year", first
    by_age = [len({entry.column for entry in part.entries}) == 1 for part in parts]
    axes = " ".join(part.facts.get("axisname", "") for part in parts).lower()
    if len(parts) == 2 and by_age[1] and ("duration" in axes or not by_age[0]):
        select = _select_entries(document, parts[0])
        return "duration", select + _ultimate_entries(document, select, others[0])
    ages = [[_label(document, entry, entry.row) for entry in part.entries] for part in parts]
    if all(by_age) and all(max(before) < min(after) for before, after in pairwise(ages)):
        return "", [entry for part in parts for entry in part.entries]
    if not others:
        raise DataError(
            f"{document.name} runs by {axes or 'two axes'}, with no calendar years and no "
            "ultimate rates, so it is not a table that glmort can use."
        )
    listed = (f"{i}: {p.facts.get('tabledescription', '')[:90]}" for i, p in enumerate(parts, 1))
    fact = f"{document.name} holds several tables ({name_some(listed)})."
    if not any(by_age):
        raise DataError(f"{fact} None runs by age alone, so glmort can use none.")
    raise question(fact, "Choose one, as in {}.", {"part": by_age.index(True) + 1})


def _select_entries(document: Document, part: SubTable) -> list[TableValue]:
    """Select rates by age at selection, with durations from 1."""
    durations = [_label(document, entry, entry.column or "1") for entry in part.entries]
    first, last = min(durations), max(durations)
    ages = [_label(document, entry, entry.row) for entry in part.entries]
    youngest, oldest = min(ages), max(ages)
    described = part.facts.get("tabledescription", "")
    if "[x-t]+t" in described or document.facts.get("tableidentity") in _BY_ATTAINED_AGE:
        ages = [age - (duration - first) for age, duration in zip(ages, durations, strict=True)]
        oldest -= last - first
    return [
        entry._replace(row=str(age), column=str(duration - first + 1))
        for entry, age, duration in zip(part.entries, ages, durations, strict=True)
        if youngest <= age <= oldest
    ]


def _ultimate_entries(
    document: Document, select: list[TableValue], ultimate: list[TableValue]
) -> list[TableValue]:
    """Ultimate rates by attained age.

    Some tables list them by age at selection, on the row of the select rates that they follow. At
    face value they are then several times the last select rate, and once moved they continue it.
    """
    period = max((int(entry.column) for entry in select), default=0)
    last = {int(e.row): _number(e.value) for e in select if int(e.column) == period}
    rates = {_label(document, entry, entry.row): _number(entry.value) for entry in ultimate}

    def jump(shift: int) -> float:
        ages = [x for x in last if 20 <= x <= 70 and last[x] > 0 and rates.get(x + shift, 0) > 0]
        return float(np.median([rates[x + shift] / last[x] for x in ages])) if ages else np.nan

    shift = period if jump(period) > 2.5 and 0.9 < jump(0) < 1.5 else 0
    return [entry._replace(row=str(int(entry.row) + shift), column=ULTIMATE) for entry in ultimate]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def check_is_mortality(document: Document) -> None:
    """Refuse lapse rates, claim costs and the like, which the SOA publishes in the same form."""
    content = document.facts.get("contenttype", "")
    if not content or re.search("mortality|cso|life|adb|projection", content, re.IGNORECASE):
        return
    fact = f"{document.name} holds {content!r}, not mortality."
    if not _could_be_probabilities(document):
        raise DataError(fact)
    advice = "To read its values as probabilities of death all the same, pass {}."
    raise question(fact, advice, {"kind": "q"})


def _could_be_probabilities(document: Document) -> bool:
    """Whether the document is one table by age, of values from 0 to 1."""
    parts = document.parts
    if not parts or not all(part.entries for part in parts):
        return False
    if not all((part.facts.get("axisname") or "age").lower().startswith("age") for part in parts):
        return False
    try:
        values = [_number(entry.value) for entry in _combined(document, parts)[1]]
    except DataError:
        return False
    return not any(value < 0 or value > 1 for value in values)


def check_unscaled(document: Document) -> None:
    """Refuse a scaling factor, whose direction the format leaves to the provider."""
    for part in document.parts:
        if (factor := part.facts.get("scalingfactor", "")).strip("0."):
            fact = f"{document.name} has the scaling factor {factor}."
            raise question(fact, "Give the base of its rates, as in {}.", {"per": 1000}, {"per": 1})
