"""The REST API's operations, by the task that each serves."""

from msats.console.api_docs.routes import JSON, TEXT, Route, Task

# Each task has a description, and its operations' summaries by their IDs.
TASKS = {
    "Look up NMIs": (
        "Standing data, for the days on which you held a role.",
        {
            "list_nmis": "List your NMIs",
            "nmis_retrieve": "Get an NMI",
            "nmis_history_retrieve": "Get an NMI's history",
            "nmis_discovery_retrieve": "Discover an NMI that is not yet yours",
            "nmis_eligibility_retrieve": "Check a site for a secondary settlement point",
            "issued_nmis_create": "Get a new NMI",
            "findings_list": "List compliance findings",
            "notices_list": "List your notices",
        },
    ),
    "Look up participants and the network": (
        "Who is registered, and the nodes and loss factors.",
        {
            "list_participants": "List participants",
            "participants_retrieve": "Get a participant",
            "providers_list": "List accredited providers",
            "list_nodes": "List transmission nodes",
            "list_loss_factors": "List distribution loss factors",
        },
    ),
    "Transfer a customer, or change an NMI": (
        "Change requests, as JSON.",
        {
            "change_reasons_list": "List the kinds of request, with their rules",
            "change_requests_dry_run_create": "Check a request without lodging it",
            "change_requests_create": "Lodge a request",
            "list_change_requests": "List your requests",
            "change_requests_retrieve": "Get a request",
            "change_requests_withdraw_create": "Withdraw a request",
            "change_requests_objections_create": "Object to a request",
            "change_requests_objections_withdraw_create": "Withdraw an objection",
        },
    ),
    "Keep a copy of the registry": (
        "Take a snapshot, then follow the changes.",
        {
            "snapshot_._retrieve": "Download a table",
            "changes_retrieve": "Follow the changes",
        },
    ),
    "Get meter data": (
        "The readings held, and what is missing.",
        {
            "nmis_meter_data._retrieve": "Download an NMI's meter data",
            "completeness_list": "See how complete your meter data is",
        },
    ),
    "Trace a message or an order": (
        "The hub's archive.",
        {
            "list_messages": "Search your messages",
            "messages_retrieve": "Get a message",
            "messages_data_retrieve": "Get a message as JSON",
            "messages_original_retrieve": "Download a message as it was sent",
            "messages_conversation_list": "List a message's conversation",
            "messages_redeliver_create": "Have a message delivered again",
            "list_service_orders": "List your service orders",
        },
    ),
    "Run settlement": (
        "Start runs, and follow them.",
        {
            "timetable_list": "List the runs that are due",
            "list_runs": "List runs",
            "runs_create": "Start a run",
            "runs_retrieve": "Get a run",
            "runs_cancel_create": "Cancel a run",
        },
    ),
    "Explain settlement's results": (
        "From a run's totals down to one reading, with unaccounted-for energy (UFE) and residue.",
        {
            "nmis_explain_retrieve": "Explain an NMI's amount",
            "runs_compare_retrieve": "Compare two runs",
            "runs_download.zip_retrieve": "Download a run's results",
            "reports_.csv_retrieve": "Download a settlement (RM) report",
            "runs_network_billing.csv_retrieve": "Download energy and demand for network billing",
            "runs_premises.csv_retrieve": "Download each premises' energy before subtraction",
            "ufe_trends_list": "Get UFE by area and week",
            "ufe_sources_list": "Get UFE's likely sources",
            "residue_list": "List each run's residue",
            "residue_of_run": "Get a run's residue",
        },
    ),
    "Check AEMO's bill": (
        "In a shadow, which settles one participant's own files.",
        {
            "reconcile_run": "Compare a run with AEMO's figures",
            "reconcile_tni": "Compare one node on one day",
            "reconciliation_workbook": "Download the evidence",
        },
    ),
    "Get and dispute statements": (
        "What you owe, or are owed.",
        {
            "statements_list": "List your statements",
            "statements_retrieve": "Get a statement",
            "statement_file": "Download a statement",
            "disputes_list": "List your disputes",
            "disputes_create": "Dispute a statement",
            "disputes_resolve_create": "Resolve a dispute",
            "gap_periods_list": "List reliability gap periods",
            "gap_periods_retrieve": "Get your liability for a gap period",
        },
    ),
    "Pay, and manage credit": (
        "The ledger, prudentials and reallocations.",
        {
            "ledger_list": "List your ledger",
            "ledger_create": "Record a payment",
            "prudentials_list": "Get your prudential position",
            "prudential_notices_list": "List your prudential notices",
            "prudential_notices_cancel_create": "Withdraw a prudential notice",
            "prudential_notices_suspend_create": "Suspend a defaulter",
            "reallocations_list": "List your reallocations",
            "reallocations_create": "Request a reallocation",
            "reallocations_confirm_create": "Confirm a reallocation",
            "reallocations_deregister_create": "End a reallocation",
        },
    ),
    "Give billing its inputs": (
        "For the operator.",
        {
            "billing_inputs_create": "State fees, costs or rates",
            "ancillary_figures_create": "State ancillary service figures",
            "flows_create": "State interconnector flows",
        },
    ),
    "Control the sandbox": (
        "Its clock, and the participants that it plays.",
        {
            "sandbox_clock_retrieve": "Get the time",
            "sandbox_clock_create": "Move the clock",
            "sandbox_simulated_list": "List the simulated participants",
            "sandbox_simulated_create": "Start or stop simulating a participant",
        },
    ),
}
HAND_WRITTEN = (
    Task(
        "Watch the service",
        "For probes and for Prometheus.",
        (
            Route("GET", "/healthz", "See whether every part is up", who="", gives=JSON),
            Route("GET", "/readyz", "See whether it is keeping up", who="", gives=JSON),
            Route("GET", "/metrics", "Get Prometheus metrics", who="NEMMCO", gives=TEXT),
        ),
    ),
)
