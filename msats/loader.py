"""Loads market folders, meter data and prices, known by their content: all of it, or nothing."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from django.db.models import Model

from msats.billing.inputs import checks, dispatch
from msats.billing.models import DispatchDay
from msats.cats.models import RuleRow
from msats.cats.rules import rule_exports
from msats.mdm import nem12
from msats.mdm.models import Delivery, Price
from msats.mdm.prices import price_files, price_store
from msats.mdm.readings import deliveries
from registry.core import audit
from registry.core.audit import Entry
from registry.core.errors import Refused, Report
from registry.core.files.sources import Source
from registry.core.files.zips import is_clutter, sources
from registry.folder import msats_exports, reader, store
from registry.folder.layout import File
from registry.folder.spool import Spool
from registry.timelines.draft import Edit

_DATA_FOLDERS = ("meter_data", "prices")
_NOTES = (".md", ".pdf", "readme", "readme.txt", "notes.txt")


@dataclass
class _Found:
    tables: list[tuple[Source, File]] = field(default_factory=list)
    exports: list[Source] = field(default_factory=list)
    meter_data: list[Source] = field(default_factory=list)
    prices: list[Source] = field(default_factory=list)
    ancillary: list[Source] = field(default_factory=list)
    # What the exports hold, once they are read.
    exported: list[Edit] = field(default_factory=list)
    rules: list[RuleRow] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(map(len, vars(self).values()))


class Uploaded(NamedTuple):
    """Files in a folder that is no concern of the person who sent them, and what it may do."""

    folder: Path
    may: Callable[[str, type[Model]], bool]


@contextmanager
def _noting(report: Report) -> Iterator[None]:
    """Put a refusal in the report and carry on, so that one pass finds every problem."""
    try:
        yield
    except Refused as refusal:
        report.include(refusal)


def load(
    *,
    paths: list[Path],
    actor: str,
    report: Report,
    on_step: Callable[[str], None] = lambda step: None,
    upload: Uploaded | None = None,
) -> Entry:
    """Raises Refused with every problem found, having changed nothing."""
    found = _Found()
    for path in dict.fromkeys(paths):
        with _noting(report):
            _gather(path, found, report, upload.folder if upload else None)
    with closing(Spool()) as spool:
        for source, file in found.tables:
            on_step(f"Reading {source.name}")
            with _noting(report):
                spool.add(reader.read(source, file, report))
        spool.seal()
        for source in found.exports:
            on_step(f"Reading {source.name}")
            with _noting(report):
                found.exported += msats_exports.read(source, report, rule_exports.TABLES)
                found.rules += rule_exports.read(source, report)
        reader.check_overlaps(found.exported, report)
        if upload:
            _check_permission(upload, found, spool)
        with audit.recording(actor=actor, channel="an upload" if upload else "msats load") as entry:
            store.store(
                entry=entry, exported=found.exported, spool=spool, report=report, on_step=on_step
            )
            rule_exports.store(entry=entry, rules=found.rules)
            _store_series(entry, found, report, on_step)
            checks.of_inputs(entry=entry, edits=spool.held, report=report)
            report.raise_errors()
    return entry


def _check_permission(upload: Uploaded, found: _Found, spool: Spool) -> None:
    changed = {*spool.tables, *(each.table for each in found.exported), *map(type, found.rules)}
    added = {Delivery: found.meter_data, Price: found.prices, DispatchDay: found.ancillary}
    needs: list[tuple[str, Any]] = [("change", each) for each in changed]
    needs += [("add", each) for each in added if added[each]]
    barred = (each._meta.verbose_name_plural for verb, each in needs if not upload.may(verb, each))
    if names := ", ".join(sorted(map(str, barred))):
        raise Refused(f"You may not load {names}")


def _store_series(
    entry: Entry, found: _Found, report: Report, on_step: Callable[[str], None]
) -> None:
    def show(step: str, count: int) -> None:
        on_step(f"{step}: {count:,} stored")

    registry_is_whole = not report.error_count
    for number, source in enumerate(found.meter_data, 1):
        on_step(step := f"Loading {source.name}, file {number:,} of {len(found.meter_data):,}")
        with _noting(report):
            if registry_is_whole:
                deliveries.load_file(
                    entry=entry, source=source, report=report, on_stored=partial(show, step)
                )
            else:
                for _ in nem12.read(source, report):
                    pass
    on_step("Loading prices")
    price_rows, figures = list[price_files.PriceRow](), dispatch.Figures()
    for source in found.prices:
        with _noting(report):
            price_rows.extend(price_files.read(source, report, figures.take_mms_row))
    for source in found.ancillary:
        with _noting(report):
            figures.read_table(source, report)
    price_store.store(entry=entry, price_rows=price_rows, report=report)
    figures.store(entry)


def _gather(path: Path, found: _Found, report: Report, base: Path | None) -> None:
    if not path.is_dir():
        _gather_file(sources(path, base), found, report)
        return
    before = len(found), report.error_count
    for child in _children(path, report):
        if child.is_dir() and child.name.lower() not in _DATA_FOLDERS:
            report.warn(str(child), "is not part of a market folder, and is ignored")
            continue
        for file in _walk(child, report):
            with _noting(report):
                for source in sources(file):
                    # Beside the tables, a folder may hold notes of its owner's.
                    _sort(source, found, report if file == child else None)
    if (len(found), report.error_count) == before:
        report.error(str(path), "holds no market tables, meter data or prices")


def _gather_file(members: list[Source], found: _Found, report: Report) -> None:
    """A zip may hold a market folder, with its owner's notes and subfolders."""
    before = len(found.tables)
    for source in members:
        is_note = len(members) > 1 and source.name.lower().endswith(_NOTES)
        with _noting(report):
            _sort(source, found, report if is_note else None)
    tables, found.tables = found.tables[before:], found.tables[:before]
    folders = {PurePosixPath(source.name).parent for source, _ in tables}
    for source, file in tables:
        if folders.isdisjoint(PurePosixPath(source.name).parents[1:]):
            found.tables.append((source, file))
        else:
            report.warn(source.name, "is in a subfolder of a market folder, and is ignored")


def _children(folder: Path, report: Report) -> list[Path]:
    try:
        return sorted(child for child in folder.iterdir() if not is_clutter(child.name))
    except OSError as error:
        report.error(str(folder), f"cannot be read: {error.strerror}")
        return []


def _walk(path: Path, report: Report) -> Iterator[Path]:
    if path.is_dir():
        for child in _children(path, report):
            yield from _walk(child, report)
    else:
        yield path


def _sort(source: Source, found: _Found, ignore_into: Report | None = None) -> None:
    if source.is_xml() and ("Replication" in source.head() or not ignore_into):
        found.exports.append(source)
    elif nem12.looks_like_meter_data(source):
        found.meter_data.append(source)
    elif price_files.looks_like_prices(source):
        found.prices.append(source)
    elif dispatch.looks_like_a_table(source):
        found.ancillary.append(source)
    elif file := reader.identify(source):
        found.tables.append((source, file))
    else:
        unknown = "is not a market table, a table export, meter data or a price file"
        what = unknown if source.head().strip() else "is empty"
        if not ignore_into:
            raise source.refusal(what)
        ignore_into.warn(source.name, f"{what}, and is ignored")
