from django.apps import AppConfig


class ShadowConfig(AppConfig):
    name = "msats.shadow"

    def ready(self) -> None:
        from msats.billing.statements import documents
        from msats.shadow.export import participant_files

        documents.more_downloads.append(participant_files.for_download)
