"""The versions that a run records."""

import contextlib
import functools
import platform
from importlib import metadata

_LIBRARIES = ("wpmec", "numpy", "scipy", "cvxpy", "clarabel", "numba", "paho-mqtt", "pyadi-iio")


@functools.cache
def installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
