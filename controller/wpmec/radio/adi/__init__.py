"""Analog Devices' radios. pyadi-iio and libiio are loaded only when one is reached for."""

from wpmec.radio.adi.driver import AdiRadio
from wpmec.radio.adi.identity import Identity, identify
from wpmec.radio.adi.library import libiio_version
from wpmec.radio.adi.silencer import Silencer, silence
from wpmec.radio.adi.tuning import Tuning
from wpmec.radio.adi.uri import checked_uri

__all__ = [
    "AdiRadio",
    "Identity",
    "Silencer",
    "Tuning",
    "checked_uri",
    "identify",
    "libiio_version",
    "silence",
]
