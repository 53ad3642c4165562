"""The failures that users see. Each has a stable reason code and its facts as metadata."""


class PitwiseError(Exception):
    """A failure with a message written for the user."""

    def __init__(self, message: str, reason: str = "", **facts: object) -> None:
        super().__init__(message)
        self.message = message
        self.reason = reason
        self.facts = {name: str(value) for name, value in facts.items()}

    def __str__(self) -> str:
        headline, newline, advice = self.message.partition("\n")
        return f"{headline} [{self.reason}]{newline}{advice}" if self.reason else self.message


class InputError(PitwiseError):
    """The user's files or options are wrong. The message names the file, row or key, and the cause."""


class ServiceError(PitwiseError):
    """A service failed or could not be reached."""


def audit_failure(message: str) -> ServiceError:
    return ServiceError(
        f"{message}\n  This is a fault in Pitwise, so the result is withheld.", "AUDIT_FAILED"
    )
