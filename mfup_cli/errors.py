"""The two ways in which a run ends early. Each message is one line that names the cause and the mend."""


class InputError(ValueError):
    """The user's input is wrong (exit status 2)."""


class ComputationError(RuntimeError):
    """The input is valid, but the computation cannot finish (exit status 1)."""
