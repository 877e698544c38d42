"""The one way afsep refuses."""


class InputError(ValueError):
    """A file, signal or setting that afsep refuses. Its text is one line naming the cause and the way out."""
