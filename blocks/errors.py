"""The two kinds of failure that psilink reports without a traceback."""


class InputError(ValueError):
    """An argument, option or file is unusable. The message names the cause and the way out."""


class RunError(RuntimeError):
    """A run that started correctly could not finish."""
