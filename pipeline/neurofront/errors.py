"""Defines the one kind of error that users see without a traceback."""


class InputError(Exception):
    """Something that the user can put right: names the file or key, the cause and the remedy."""

    def __init__(self, where: object, cause: str, remedy: str) -> None:
        super().__init__(str(where), cause, remedy)
        self.where, self.cause, self.remedy = str(where), cause, remedy

    def __str__(self) -> str:
        return f"{self.where}: {self.cause.rstrip('.')}. {self.remedy}"
