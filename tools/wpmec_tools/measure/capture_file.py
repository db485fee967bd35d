"""A multi-channel SigMF recording."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sigmf

from wpmec.arrays import Complexes
from wpmec.channel.tone import MIN_CAPTURE_SAMPLES
from wpmec.errors import InputError
from wpmec.jsonfile import is_number
from wpmec_tools.measure.json_file import read_object

MAX_SAMPLES = 1 << 24
MAX_ANTENNAS = 64
_SAMPLE_BYTES = {"cf32_le": 8, "ci16_le": 4}
_PADDING_KEYS = ("core:header_bytes", "core:trailing_bytes", "core:dataset")


@dataclass(frozen=True)
class Capture:
    """`samples` are antennas x time, with full scale 1."""

    samples: Complexes
    sample_rate_hz: float
    centre_hz: float | None


def read_capture(path: Path) -> Capture:
    """Either file of the pair may be named."""
    if path.suffix not in (".sigmf-meta", ".sigmf-data"):
        raise InputError(
            f"{path}: is not named NAME.sigmf-meta. Give that file, with NAME.sigmf-data beside "
            "it. Unpack a .sigmf archive with tar first."
        )
    meta_path, data_path = path.with_suffix(".sigmf-meta"), path.with_suffix(".sigmf-data")
    meta = read_object(meta_path)
    try:
        fields, centre_hz = _checked(meta)
    except InputError as error:
        raise InputError(f"{meta_path}: {error}") from None
    samples = _samples(data_path, fields)
    if not (usable := np.abs(samples) < 1e15).all():
        sample, antenna = np.argwhere(~usable.T)[0]
        raise InputError(
            f"{data_path}: sample {sample:,} of antenna {antenna + 1} is "
            f"{samples[antenna, sample]}. Check core:datatype, or record it again."
        )
    return Capture(samples, float(fields["core:sample_rate"]), centre_hz)


def _checked(meta: dict[str, Any]) -> tuple[dict[str, Any], float | None]:
    fields, segments = meta.get("global"), meta.get("captures", [])
    if not isinstance(segments, list) or not all(isinstance(x, dict) for x in [fields, *segments]):
        raise InputError("is not SigMF. It needs a 'global' object and a 'captures' list.")
    fields = {"core:num_channels": 1} | meta["global"]
    if str(datatype := fields.get("core:datatype")) not in _SAMPLE_BYTES:
        raise InputError(f"core:datatype is {datatype!r}. Save it as cf32_le or ci16_le.")
    if not is_number(rate := fields.get("core:sample_rate")) or not fields["core:sample_rate"] > 0:
        raise InputError(f"core:sample_rate is {rate!r}. Give it in samples a second, as in 4e6.")
    if (antennas := fields["core:num_channels"]) not in range(1, MAX_ANTENNAS + 1):
        raise InputError(f"core:num_channels is {antennas!r}. Give 1 to {MAX_ANTENNAS}.")
    for key in _PADDING_KEYS:
        if any(part.get(key) for part in [fields, *segments]):
            raise InputError(f"has {key}. Save the samples alone, in NAME.sigmf-data.")
    centres_hz = {
        each["core:frequency"] for each in segments if is_number(each.get("core:frequency"))
    }
    if len(centres_hz) > 1:
        raise InputError("was retuned while recording. Save the part at one core:frequency.")
    return fields, float(centres_hz.pop()) if centres_hz else None


def _samples(path: Path, fields: dict[str, Any]) -> Complexes:
    antennas, datatype = int(fields["core:num_channels"]), fields["core:datatype"]
    step_bytes = antennas * _SAMPLE_BYTES[datatype]
    try:
        count, extra_bytes = divmod(path.stat().st_size, step_bytes)
        if extra_bytes:
            raise InputError(
                f"{path}: ends partway through a sample of {antennas} channels in {datatype}. "
                "Check core:num_channels and core:datatype, or copy the file again."
            )
        if not MIN_CAPTURE_SAMPLES <= count <= MAX_SAMPLES // antennas:
            raise InputError(
                f"{path}: holds {count:,} samples a channel. With {antennas} channels the limits "
                f"are {MIN_CAPTURE_SAMPLES} and {MAX_SAMPLES // antennas:,}. Save a part of "
                "that size round the burst."
            )
        # The library gets only the fields that are checked above.
        known = {"core:datatype": datatype, "core:num_channels": antennas}
        stated_hash = fields.get("core:sha512")
        recording = sigmf.SigMFFile(global_info=known, data_file=path, skip_checksum=True)
        if stated_hash and recording.calculate_hash() != str(stated_hash).lower():
            raise InputError(
                f"{path}: does not match its core:sha512. Copy it again, or remove that key if "
                "the samples were changed on purpose."
            )
        return np.ascontiguousarray(recording.read_samples().reshape(count, antennas).T)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Keep it beside its .sigmf-meta file."
        ) from None
