"""The OpenAPI document behind the API's page: the REST API by task, and then the hub."""

from typing import Any

from drf_spectacular.generators import SchemaGenerator

from msats.console.api_docs import aemo_routes, hub_routes, rest_tasks

TASKS = (*rest_tasks.HAND_WRITTEN, *hub_routes.TASKS, *aemo_routes.TASKS)


class Generator(SchemaGenerator):
    def get_schema(self, request: Any = None, public: bool = False) -> dict[str, Any]:
        document: dict[str, Any] = super().get_schema(request, public)  # type: ignore[no-untyped-call]
        paths = document["paths"]
        named = {
            operation_id: {"tags": [task], "summary": summary}
            for task, (_, summaries) in rest_tasks.TASKS.items()
            for operation_id, summary in summaries.items()
        }
        for operations in paths.values():
            for operation in operations.values():
                operation |= named.get(operation["operationId"], {})
        for task in TASKS:
            for route in task.routes:
                paths.setdefault(route.path, {})[route.method.lower()] = route.operation(task)
        abouts = {name: about for name, (about, _) in rest_tasks.TASKS.items()}
        abouts |= {task.name: task.about for task in TASKS}
        document["tags"] = [{"name": name, "description": text} for name, text in abouts.items()]
        return document
