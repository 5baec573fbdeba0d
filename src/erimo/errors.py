"""The exceptions that Erimo raises on purpose."""


class ErimoError(Exception):
    """Root of Erimo's exceptions. The message names the place and the cause, and is fit to show."""


class ConfigError(ErimoError):
    """A station or scenario file, or something that it points at, is wrong."""


class InputError(ErimoError):
    """A data file or an argument cannot be used."""


class StorageError(ErimoError):
    """The data folder cannot be used."""
