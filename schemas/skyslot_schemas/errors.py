"""Errors whose message is meant for the user."""


class SkyslotError(Exception):
    """Bad input or an unusable environment. The message names the cause and needs no traceback."""


class HasLivePlans(SkyslotError):
    """The refusal to change or drop an airspace in which plans are live."""


class InvalidRequest(SkyslotError):
    """A record that is no valid request, or that belongs to no airspace."""

    def __init__(self, code: str, message: str, field: str | None = None) -> None:
        super().__init__(code, message, field)
        self.code = code
        self.message = message
        self.field = field

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message
