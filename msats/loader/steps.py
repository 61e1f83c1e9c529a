"""A load's steps, in the order that lets each rest on those before it."""

from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import Model

from msats.billing.inputs import checks, demand_response_mms, dispatch
from msats.billing.models import DispatchDay, FlowDay, Interconnector
from msats.billing.residue import flow_store
from msats.cats.models import RuleRow
from msats.cats.rules import rule_exports
from msats.loader.found_files import FoundFiles
from msats.loader.messages import MessageReader
from msats.loader.mms_rows import MmsRows
from msats.mdm import nem12
from msats.mdm.aemo_files import yearly_loss_factors
from msats.mdm.models import Delivery, Price
from msats.mdm.prices import price_store
from msats.mdm.readings import deliveries
from msats.mdm.readings.check_results import Assessment
from msats.shadow.published import figures, nodes
from msats.shadow.standing_data import replica, sandbox_fill
from msats.shadow.standing_data.row_store import RowStore
from registry.codes import OPERATOR
from registry.core import audit, locks, shadow, waits
from registry.core.audit import Entry
from registry.core.errors import Refused, Report, counted, quoted
from registry.core.files import zips
from registry.core.files.sources import Source
from registry.market_folder import msats_exports, reader, store
from registry.market_folder.spool import Spool
from registry.models import Nmi, Node
from registry.timelines.draft import NMI_TABLES, Edit

_ATTEMPTS = 5


class Uploaded(NamedTuple):
    """Files in a folder that is no concern of the person who sent them, and what it may do."""

    folder: Path
    may: Callable[[str, type[Model]], bool]
    # It is given each batch of readings, so that a preview can say what they replace.
    on_readings: Callable[[Assessment], None] | None = None


def load(
    *,
    paths: list[Path],
    actor: str,
    report: Report,
    on_step: Callable[[str], None] = lambda step: None,
    upload: Uploaded | None = None,
) -> Entry:
    """Raises Refused with every problem found, having changed nothing."""
    attempt = partial(_attempt, paths, actor, report, on_step, upload, earlier=[])
    for _ in range(_ATTEMPTS - 1):
        try:
            return attempt()
        except Exception as error:
            if not waits.can_begin_again(error):
                raise
        report.clear()
        on_step("Beginning again, since another write changed the same data")
    return attempt()


def _attempt(
    paths: list[Path],
    actor: str,
    report: Report,
    on_step: Callable[[str], None],
    upload: Uploaded | None,
    *,
    earlier: list[Entry],
) -> Entry:
    """`earlier` has the attempts that gave way. This one begins by locking what they came to."""
    with ExitStack() as stack:
        stack.callback(zips.close_all)
        found = FoundFiles(report, shadow.owner(), upload.folder if upload else None)
        for path in dict.fromkeys(paths):
            with report.catching():
                found.add(path)
        stack.enter_context(waits.for_other_writes())
        stack.enter_context(transaction.atomic())
        steps = Load(found, stack.enter_context(closing(Spool())), on_step)
        # The slow reading comes before any lock, and the locks before the record time.
        steps.read_messages(Path(stack.enter_context(TemporaryDirectory())))
        steps.read_tables()
        if not found.shadow_of:
            steps.take_aemos_tables(None)
        locks.change(code for each in earlier for code in each.changed_codes)
        steps.lock(with_meter_data=bool(earlier))
        channel = "an upload" if upload else "msats load"
        with audit.recording(actor=actor, channel=channel, locking=()) as entry:
            earlier.append(entry)
            if shadow.owner() != found.shadow_of:
                raise Refused("This home became a shadow while the files were being read")
            if found.shadow_of:
                steps.take_aemos_tables(entry)
            found.check_each_named_file_was_used()
            if upload:
                steps.check_permission(upload)
            steps.store_standing_data(entry)
            steps.store_meter_data(entry, upload)
            steps.store_prices(entry)
            report.raise_errors()
    return entry


class Load:
    def __init__(self, found: FoundFiles, spool: Spool, on_step: Callable[[str], None]) -> None:
        self.found, self.report, self.shadow_of = found, found.report, found.shadow_of
        self.on_step = on_step
        # A whole market judges its tables in batches. A shadow takes its few as they are.
        self.spool, self.shadow_edits = spool, list[Edit]()
        self.exported, self.rules = list[Edit](), list[RuleRow]()
        self.msats_rows, self.mms = RowStore(), MmsRows(found)
        self.response_edits = list[Edit]()

    def read_messages(self, scratch: Path) -> None:
        messages = MessageReader(self.found, self.msats_rows, scratch)
        for source, may_pass_over in self.found.messages:
            self.on_step(f"Reading {source.name}")
            with self.report.catching():
                messages.read(source, may_pass_over=may_pass_over)
        for source in messages.exports.sources:
            with self.report.catching():
                others = messages.exports.other_tables
                self.exported += msats_exports.read(source, self.report, others)
                self.rules += () if self.shadow_of else rule_exports.read(source, self.report)
        if not self.shadow_of:
            reader.check_overlaps(self.exported, self.report)

    def read_tables(self) -> None:
        keep = self.shadow_edits.extend if self.shadow_of else self.spool.add
        for source, file in self.found.tables:
            self.on_step(f"Reading {source.name}")
            with self.report.catching():
                keep(reader.read(source, file, self.report, may_be_partial=not self.shadow_of))
        self.spool.seal()
        self.mms.interconnectors.read_tables()
        for source, header in self.found.yearly_loss_factors:
            with self.report.catching():
                for row in yearly_loss_factors.read(source, header, self.report):
                    self.mms.node_rows.add_years_factor(row)

    def lock(self, *, with_meter_data: bool) -> None:
        """Meter data is read twice for this, so at first its NMIs are locked only as they come."""
        self.on_step("Waiting for any other write to the same data")
        has_ancillary = self.mms.ancillary.has_figures or self.found.ancillary
        kinds = {
            "MSATS's rows": self.shadow_of or self.msats_rows,
            "published nodes": self.mms.node_rows,
            dispatch.LOCK: has_ancillary,
            flow_store.LOCK: self.mms.interconnectors,
            demand_response_mms.LOCK: self.mms.response_rows.tables,
            "rule rows": self.rules,
        }
        locks.take([name for name, is_there in kinds.items() if is_there])
        locks.take(price_store.lock_names(self.mms.price_rows))
        locks.take(each.key[0] for each in self.exported if each.table in NMI_TABLES)
        locks.take(self.spool.nmis())
        for source in self.found.meter_data if with_meter_data else ():
            locks.take(deliveries.nmis_in(source))

    def take_aemos_tables(self, entry: Entry | None) -> None:
        """Stores a shadow's figures, and gathers the prices and nodes that any market may load."""
        kept = entry and figures.Figures(entry, self.shadow_of, self.report)
        for source in self.found.mms_tables:
            self.on_step(f"Reading {source.name}")
            keeping = kept.mms_file() if kept else nullcontext()
            with self.report.catching(), keeping as keep_figure:
                self.mms.take_file(source, keep_figure)
        self.exported += self.mms.saps_price_edits()
        self.mms.response_rows.date_rates()
        if not kept:
            return
        for file in self.found.rm_reports:
            self.on_step(f"Reading {file.source.name}")
            self.mms.has_aemos_figures = True
            with self.report.catching():
                kept.add_report(file)
        kept.finish()

    def check_permission(self, upload: Uploaded) -> None:
        edits = (*self.exported, *self.shadow_edits)
        changed = {*self.spool.tables, *(each.table for each in edits), *map(type, self.rules)}
        changed |= {
            model for model, rows in ((Nmi, self.msats_rows), (Node, self.mms.node_rows)) if rows
        }
        changed |= {Interconnector} if self.mms.interconnectors.rows else set()
        changed |= self.mms.response_rows.tables
        added = {
            FlowDay: self.mms.interconnectors.flows,
            Delivery: self.found.meter_data,
            Price: self.mms.price_rows
            or self.mms.has_dispatch_figures
            or self.mms.has_aemos_figures,
            DispatchDay: self.found.ancillary,
        }
        needs: list[tuple[str, Any]] = [("change", model) for model in changed]
        needs += [("add", model) for model, is_there in added.items() if is_there]
        barred = (m._meta.verbose_name_plural for verb, m in needs if not upload.may(verb, m))
        if names := ", ".join(sorted(map(str, barred))):
            raise Refused(f"You may not load {names}")

    def store_standing_data(self, entry: Entry) -> None:
        new_node_rows, tnis = self.mms.node_rows.store()
        if new_node_rows:
            entry.notes.append(f"{counted(new_node_rows, 'row')} of TLFs and local areas")
        if self.shadow_of:
            reader.check_overlaps(self.shadow_edits, self.report)
            # AEMO's own tables come last, so that they win whichever was loaded first.
            tnis |= {each.key[0] for each in self.shadow_edits if each.table is Node}
            replica.write_edits(entry, [*self.exported, *self.shadow_edits, *nodes.edits(tnis)])
        else:
            exported = [
                *self.exported,
                *nodes.edits(tnis),
                *self.mms.interconnectors.rows.store(entry),
            ]
            self.response_edits = self.mms.response_rows.store(entry)
            exported += self.response_edits
            store.store(
                entry=entry,
                exported=exported,
                spool=self.spool,
                files=[file for _, file in self.found.tables],
                report=self.report,
                on_step=self.on_step,
            )
            rule_exports.store(entry=entry, rules=self.rules)
        if self.msats_rows and not self.report.error_count:
            self.on_step("Storing MSATS's standing data")
            if count := self.msats_rows.keep(self.report):
                entry.notes.append(f"{counted(count, 'row')} of MSATS's standing data")
                if self.shadow_of:
                    replica.write_believed(entry, self.shadow_of)
                else:
                    sandbox_fill.fill(entry, self.report)

    def store_meter_data(self, entry: Entry, upload: Uploaded | None) -> None:
        def show(step: str, count: int) -> None:
            self.on_step(f"{step}: {count:,} stored")

        files, registry_is_whole = self.found.meter_data, not self.report.error_count
        for number, source in enumerate(files, 1):
            self.on_step(step := f"Loading {source.name}, file {number:,} of {len(files):,}")
            with self.report.catching():
                self._check_recipient(source)
                if registry_is_whole:
                    deliveries.load_file(
                        entry=entry,
                        source=source,
                        report=self.report,
                        on_stored=partial(show, step),
                        is_shadow=bool(self.shadow_of),
                        may_be_unknown=bool(self.msats_rows),
                        on_batch=upload.on_readings if upload else None,
                    )
                else:
                    for _ in nem12.read(source, self.report):
                        pass

    def _check_recipient(self, source: Source) -> None:
        if self.shadow_of:
            line, recipient = nem12.recipient_of(source)
            if recipient not in ("", self.shadow_of, OPERATOR):
                why = f"is addressed to {quoted(recipient)}, and this is {self.shadow_of}'s shadow"
                self.report.error(source.at(line), why)

    def store_prices(self, entry: Entry) -> None:
        self.on_step("Loading prices")
        for source in self.found.ancillary:
            with self.report.catching():
                self.mms.ancillary.read_table(source, self.report)
        price_store.store(entry=entry, price_rows=self.mms.price_rows, report=self.report)
        self.mms.ancillary.store(entry)
        flow_store.store(entry=entry, stated=self.mms.interconnectors.flows)
        edits = [*self.spool.held, *self.response_edits]
        checks.of_inputs(entry=entry, edits=edits, report=self.report)
