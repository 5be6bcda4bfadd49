"""What the engine raises when it cannot give a price."""


class InputError(ValueError):
    """An input cannot be priced. `field` is its dotted path, and `message` gives the cure."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field = field
        self.message = message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class TooHeavyError(InputError):
    """The estimated work is over the budget. It is raised before the work starts."""

    def __init__(self, message: str, *, more_time_helps: bool = False) -> None:
        super().__init__("numerics.accuracy", message)
        self.more_time_helps = more_time_helps
