"""The commented bench files that ship with wpmec."""

from pathlib import Path

from wpmec.errors import InputError
from wpmec.textfile import suggest

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds them inside the package, and a checkout at its top.
_PACKAGED = _PACKAGE / "hw_configs"
_FOLDER = _PACKAGED if _PACKAGED.is_dir() else _PACKAGE.parents[1] / "hw_configs"


def template_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def template_path(name: str) -> Path:
    if name not in template_names():
        raise InputError(f"There is no template '{name}'. {suggest(name, template_names())}")
    return _FOLDER / f"{name}.yaml"
