"""The two ways in which a run ends early. Each message is one line that names the cause and the mend."""


class InputError(ValueError):
    """The user's input is wrong (exit status 2)."""


class ComputationError(RuntimeError):
    """The input is valid, but the computation cannot finish (exit status 1)."""


def explained(error: Exception) -> str:
    if isinstance(error, InputError | ComputationError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory: ask for fewer kernels, samples or output times, or use fewer --workers"
    return f"unexpected {type(error).__name__}: {' '.join(str(error).split())}"
