"""The one exception that users catch."""


class ModemError(Exception):
    """Something that the user can put right. The text names the cause and the fix."""
