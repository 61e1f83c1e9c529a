"""Fails if a model has changed without a migration. It needs no database."""

import sys

from msats.site.startup import setup_django


def main() -> None:
    setup_django()
    from django.apps import apps
    from django.db.migrations.autodetector import MigrationAutodetector
    from django.db.migrations.loader import MigrationLoader
    from django.db.migrations.state import ProjectState

    loader = MigrationLoader(None)
    detector = MigrationAutodetector(loader.project_state(), ProjectState.from_apps(apps))
    if changed := detector.changes(loader.graph):
        sys.exit(f"Missing migrations in {', '.join(changed)}; run: msats makemigrations")
    print("No migrations are missing.")


if __name__ == "__main__":
    main()
