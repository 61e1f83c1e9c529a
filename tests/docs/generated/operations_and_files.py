"""The night's jobs, the metrics, the RM reports, and the tables that a load reads."""

from msats.billing.inputs import demand_response_mms, dispatch
from msats.loader import interconnector_files
from msats.mdm.aemo_files import mms_layouts
from msats.mdm.prices import price_files
from msats.ops import metrics as ops_metrics
from msats.settlement import reports
from msats.settlement.reports import hub_handlers
from msats.shadow.published import figures
from registry.core import nights
from registry.market_folder import layout


def _table(header, rows):
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _names(names):
    return ", ".join(f"`{each}`" for each in names)


def night_jobs():
    if_failed = {True: "The next night does its work", False: "The same job of later nights waits"}
    jobs = [nights._work[name] for name in nights._in_order()]
    return _table(
        ["Job", "Follows", "While it has failed"],
        ([f"`{job.name}`", _names(job.after), if_failed[job.catches_up]] for job in jobs),
    )


def metrics():
    return _table(
        ["Metric", "Labels", "Meaning"],
        (
            [f"`{name}`", _names(metric.labels), metric.about.removesuffix(".")]
            for name, metric in ops_metrics.METRICS.items()
        ),
    )


def rm_reports():
    def most(report):
        if report.max_rows:
            return f"{report.max_rows:,} rows, within {hub_handlers.MAX_BYTES_OF_ROWS // 2**20} MiB"
        return f"{hub_handlers.MAX_BYTES // 2**20} MiB"

    return _table(
        ["Report", "ReportName", "The most in one response", "Priority"],
        ([each.code, f"`{each.name}`", most(each), each.priority] for each in reports.REPORTS),
    )


def _folder_files(files):
    def row(file):
        # A cost's or a direction's key is made from several of its columns.
        key = [each for each in file.table.KEY if each in file.columns]
        needed = file.required
        optional = [each for each in file.columns if each not in (*needed, layout.REMOVED)]
        return [
            f"`{file.name}`",
            _names(key) or "Several columns",
            *map(_names, (needed, optional)),
        ]

    return _table(["File", "Key", "Required columns", "Other columns"], map(row, files))


def registry_files():
    return _folder_files(each for each in layout.FILES if each.table._meta.app_label == "registry")


def settlement_files():
    return _folder_files(each for each in layout.FILES if each.table._meta.app_label != "registry")


def mms_tables():
    not_in_a_shadow = {*interconnector_files.MMS_LAYOUTS, *demand_response_mms.LAYOUTS}
    not_in_a_shadow |= {*dispatch.LAYOUTS} - {*price_files.LAYOUTS}

    def row(table):
        where = "A whole market" if table in not_in_a_shadow else "Any market"
        return [
            f"`{table.name}`",
            f"`{','.join(table.report[:2])}`",
            "A shadow" if table in figures.MMS_LAYOUTS else where,
            _names(each.upper() for each in table.required),
        ]

    tables = sorted((each for each in mms_layouts.LAYOUTS if each.report), key=lambda e: e.name)
    return _table(["Table", "Named in its I row", "Loads in", "Required columns"], map(row, tables))
