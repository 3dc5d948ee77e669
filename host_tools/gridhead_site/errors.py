"""The error that stands for a user's mistake."""


class UserError(ValueError):
    """Its message is one line that names the cause and the fix."""
