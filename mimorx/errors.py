"""The errors that a user is meant to read: each names the cause and the cure."""

from collections.abc import Callable

#: Takes a remark for the user, in a call that reports as it goes and so does not warn.
Notify = Callable[[str], None]


class MimorxError(Exception):
    """Base of every error that mimorx raises on purpose."""


class InputError(MimorxError, ValueError):
    """A design, file, array or option cannot be used. The command line exits with 2."""


class PluginError(InputError):
    """A plug-in cannot be loaded, or broke its contract. What it raised is the `__cause__`."""


class ToolError(MimorxError):
    """An outside program or package is missing or broke. The command line exits with 2."""


class CheckFailed(MimorxError):
    """The work ran and its result is bad: a mismatch, a missed clock. The exit code is 1."""


class Notice(UserWarning):
    """The work went on, but its result may not be what was asked for."""
