from django.contrib import admin

from msats.settlement import output
from msats.settlement.models import Run
from registry.admin.base import ReadOnlyAdmin, table
from registry.jobs import Job


@admin.register(Run)
class RunAdmin(ReadOnlyAdmin):
    list_display = ("__str__", "type", "outcome", "as_at", "finished_at")
    fields = (
        *(
            "from_date",
            "to_date",
            "outcome",
            "participants",
            "local_areas",
            "remarks",
            "substituted",
        ),
        *("type", "method", "as_at", "started_at", "finished_at", "software_version"),
    )

    def outcome(self, run: Run) -> str:
        if run.state == Job.State.PENDING:
            return "Running"
        return "Complete" if run.is_complete else "Stopped"

    def participants(self, run: Run) -> str:
        return table(*output.participant_summary(run))

    def local_areas(self, run: Run) -> str:
        return table(*output.area_summary(run))

    @admin.display(description="Substitutions (the first 200)")
    def substituted(self, run: Run) -> str:
        rows = run.substitutions.order_by("day", "nmi", "suffix")[:200]
        names = ("day", "nmi", "suffix", "method", "kwh", "mdp")
        return table(["Day", "NMI", "Suffix", "Method", "kWh", "MDP"], rows.values_list(*names))

    def remarks(self, run: Run) -> str:
        problems = filter(None, [*run.problems, run.error])
        return table(
            ["Kind", "Remark"],
            [
                *(("Problem", each) for each in problems),
                *(("Warning", each) for each in run.warnings),
            ],
        )
