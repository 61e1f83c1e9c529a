"""How bad input is reported: where, why, and all of it at once."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

MAX_ERRORS = 1000
MAX_WARNINGS_OF_A_KIND = 5


@dataclass(frozen=True, slots=True)
class Problem:
    """One fault. `where` names a file and line, or is empty."""

    where: str
    message: str
    # The column or role at fault, if one is, so that a form can mark its field.
    about: str = field(default="", compare=False)

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class Refused(Exception):
    """The input was refused, and nothing was changed."""

    def __init__(self, problems: str | Iterable[Problem], *, about: str = "") -> None:
        self.problems = list(
            [Problem("", problems, about)] if isinstance(problems, str) else problems
        )
        super().__init__("\n".join(map(str, self.problems)))


class Report:
    """Collects errors and warnings in bounded memory, counting those that it does not keep."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.error_count = 0
        self._errors: list[Problem] = []
        self._stopped: list[Problem] = []
        self._warnings: list[Problem] = []
        self._kinds: Counter[str] = Counter()

    def error(self, where: str, message: str) -> None:
        self.error_count += 1
        if self.error_count <= MAX_ERRORS:
            self._errors.append(Problem(where, message))

    @property
    def is_full(self) -> bool:
        """Whether further errors would only be counted, so that a reader may as well `stop`."""
        return self.error_count >= MAX_ERRORS

    def stop(self, where: str) -> None:
        """Say that what lies beyond this place was not read."""
        if not self._stopped:
            self._stopped.append(Problem(where, f"reading stopped after {MAX_ERRORS:,} errors"))

    def include(self, refusal: Refused) -> None:
        for problem in refusal.problems:
            self.error(problem.where, problem.message)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Note a refusal and carry on, so that one pass finds every problem."""
        try:
            yield
        except Refused as refusal:
            self.include(refusal)

    def warn(self, where: str, message: str, *, kind: str = "") -> None:
        """Note a warning. Only the first few of each named `kind` are kept."""
        self._kinds[kind] += 1
        if not kind or self._kinds[kind] <= MAX_WARNINGS_OF_A_KIND:
            self._warnings.append(Problem(where, message))

    @property
    def errors(self) -> list[Problem]:
        more = self.error_count - len(self._errors)
        unlisted = [Problem("", f"and {more:,} more errors")] if more else []
        return self._errors + unlisted + self._stopped

    @property
    def warnings(self) -> list[Problem]:
        return self._warnings + [
            Problem("", f"and {count - MAX_WARNINGS_OF_A_KIND:,} more warnings about {kind}")
            for kind, count in self._kinds.items()
            if kind and count > MAX_WARNINGS_OF_A_KIND
        ]

    def raise_errors(self) -> None:
        if self.error_count:
            raise Refused(self.errors)


def quoted(text: str) -> str:
    """Users' text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
