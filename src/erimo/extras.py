"""Libraries that a station can record without."""

from importlib.util import find_spec

from erimo.errors import ErimoError


def require(module: str) -> None:
    """Raise an ErimoError that names the extra, unless the module is installed. It is not imported."""
    if find_spec(module) is None:
        raise ErimoError(
            f"this needs {module}, which comes with Erimo's extra `analysis`; "
            "in Erimo's source folder, run: pip install '.[analysis]'"
        )
