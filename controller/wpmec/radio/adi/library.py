"""Loading libiio and pyadi-iio, and saying what to install when that fails."""

import importlib
from typing import Any

from wpmec.errors import RunError

_INSTALL = (
    "Install libiio 0.x (on Debian or Ubuntu: sudo apt install libiio0), and its binding with: "
    "pip install 'pylibiio<1'"
)


def load_iio() -> Any:
    """The `iio` module, on a libiio that is safe to use."""
    try:
        iio = importlib.import_module("iio")
    # Without the C library, or with one of the other major version, a symbol is missing.
    except (ImportError, AttributeError, OSError, TypeError) as error:
        raise RunError(f"libiio could not be loaded ({error}). {_INSTALL}") from error
    major, minor = iio.version[:2]
    if major != 0:
        raise RunError(
            f"libiio {major}.{minor} is refused, as 1.x can cut a looping waveform short. "
            f"{_INSTALL}"
        )
    return iio


def load_pyadi() -> Any:
    """The `adi` module."""
    load_iio()
    try:
        return importlib.import_module("adi")
    except ImportError as error:
        raise RunError(
            f"pyadi-iio could not be loaded ({error}). Run: pip install pyadi-iio 'pylibiio<1'"
        ) from error


def libiio_version() -> str:
    """The version of the C library on this machine, such as 0.24."""
    major, minor = load_iio().version[:2]
    return f"{major}.{minor}"
