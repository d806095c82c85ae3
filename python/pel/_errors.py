"""The exceptions. Each keeps all that it knows in `args`, so that it survives pickling."""

from typing import Any


class Error(Exception):
    """Any failure of pel. It prints as the report that the command line shows."""

    def __init__(
        self,
        report: str,
        message: str | None = None,
        location: tuple[str, int, int] | None = None,
        *rest: Any,
    ) -> None:
        super().__init__(report, message, location, *rest)
        self.message = message or report
        self.file = location[0] if location else None
        self.line = location[1] if location else None
        self.column = location[2] if location else None

    def __str__(self) -> str:
        return str(self.args[0])


class CompileError(Error):
    """The program or its input cannot be read, or is not well typed."""

    # The param whose expression was refused, and whether data lacked a value that it must have.
    _setting: str | None = None
    _is_missing_value = False


class FaultError(Error):
    """A run of positive probability did what has no meaning, such as dividing by zero."""


class EvidenceError(Error):
    """No run meets the evidence."""


class UsageError(Error, ValueError):
    """The arguments of the call make no sense."""


class LimitError(Error):
    """The work ended early."""

    @property
    def limit(self) -> str:
        """`steps`, `stack`, `memory`, `work` or `time`."""
        return str(self.args[3])

    @property
    def partial(self) -> Any:
        """The `Result` or `Reduction` so far, with the rest as `unresolved`."""
        return self.args[4]
