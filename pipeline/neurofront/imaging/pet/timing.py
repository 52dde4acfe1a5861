"""Finds when a PET's frames were taken and which show binding, without importing numpy."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

from neurofront.config.schema import Pet
from neurofront.errors import InputError
from neurofront.imaging.pet.sidecar import tracer_name
from neurofront.sidecars import Sidecar
from neurofront.tracers import Tracer, other_target

# All in minutes.
FLOW_UNTIL = 10.0  # a frame that starts before this is mostly blood flow
EARLIEST_MEAN = 20.0  # and so is a mean of frames that is centred no later than this
_LONGEST_STATIC = 40.0
_SLACK = 5.0  # by which the mean time may miss the usual window without a warning
_WRONG_CLOCK = (
    "If its sidecar is wrong, set `pet.delay` to the minutes from injection to the first frame."
)

Window = tuple[float, float]


@dataclass(frozen=True)
class Timing:
    frames: tuple[Window, ...]  # each one's start and end, in minutes after injection
    anchored: bool = True  # if not, the injection's time is unknown, and the scan starts at 0
    injection: float = 0.0  # on the sidecar's own clock
    warnings: tuple[str, ...] = ()

    @property
    def span(self) -> Window:
        return min(start for start, _ in self.frames), max(end for _, end in self.frames)

    def minutes_in(self, window: Window) -> list[float]:
        first, last = window
        return [max(min(end, last) - max(start, first), 0) for start, end in self.frames]


def read_timing(pet: Pet, volumes: int | None = None) -> Timing | None:
    """From the sidecars, under `pet.delay` and `pet.durations`. None without the durations."""
    sidecar = Sidecar(pet.file)
    if pet.durations and volumes not in (None, len(pet.durations)):
        cause = f"has {len(pet.durations)} numbers, and {pet.file.name} has {volumes} frames"
        raise InputError("pet.durations", cause, "Give the minutes of each frame.")
    lengths = pet.durations or _minutes(sidecar, "FrameDuration", volumes)
    if lengths is None:
        return None
    if min(lengths) <= 0:
        cause = "has a FrameDuration that is not positive"
        raise InputError(
            sidecar.where("FrameDuration"), cause, "Correct it, or set `pet.durations`."
        )
    stated = None
    if not pet.durations or pet.delay is None:
        stated = _minutes(sidecar, "FrameTimesStart", None if pet.durations else len(lengths))
    starts = list(accumulate(lengths[:-1], initial=0.0))
    if stated and not pet.durations:
        starts = [start - min(stated) for start in stated]
    frames = [(start, start + length) for start, length in zip(starts, lengths, strict=True)]
    _check_overlap(sidecar, frames)

    def placed(first: float) -> tuple[Window, ...]:
        return tuple((first + start, first + end) for start, end in frames)

    if pet.delay is not None:
        return Timing(placed(pet.delay))
    # BIDS counts all three from TimeZero, which may be the injection or the start of the scan.
    (scan,), (injection,) = (
        _minutes(sidecar, key, 1) or [0.0] for key in ("ScanStart", "InjectionStart")
    )
    if not stated:
        anchored = sidecar.get("ScanStart") is not None or injection != 0
        return Timing(placed(scan - injection), anchored, injection)
    if min(stated) == 0 and scan > 1:
        warning = f"{pet.file.name}: FrameTimesStart precedes ScanStart, so it was counted from it."
        return Timing(placed(scan - injection), True, injection - scan, (warning,))
    if min(stated) == 0 and frames[-1][1] <= _LONGEST_STATIC and _counts_from_scan(sidecar):
        warning = (
            f"{pet.file.name}: its sidecar does not say when the tracer was injected, so it is "
            "taken as a late scan. Set `pet.delay` to have that checked."
        )
        return Timing(placed(0), anchored=False, warnings=(warning,))
    return Timing(placed(min(stated) - injection), True, injection)


def _counts_from_scan(sidecar: Sidecar) -> bool:
    """dcm2niix starts every series at 0, and seldom knows the injection's time."""
    converter = str(sidecar.get("ConversionSoftware"))
    return "dcm2nii" in converter and sidecar.get("InjectionStart") is None


def _minutes(sidecar: Sidecar, key: str, count: int | None) -> list[float] | None:
    """BIDS gives seconds. Some converters write a list as a column."""
    if (value := sidecar.get(key)) is None:
        return None
    items = value if isinstance(value, list) else [value]
    items = [item[0] if isinstance(item, list) and len(item) == 1 else item for item in items]
    try:
        minutes = [float(item) / 60 for item in items]
    except (TypeError, ValueError, OverflowError):
        minutes = []
    if minutes and count in (None, len(minutes)) and all(map(math.isfinite, minutes)):
        return minutes
    if not key.startswith("Frame"):
        cause = f"{key} is not a number of seconds after TimeZero"
        raise InputError(sidecar.where(key), cause, "Correct it, or set `pet.delay`.")
    frames = "frames" if count is None else f"image's {count} frames"
    cause = f"{key} does not hold one number for each of the {frames}"
    remedy = "Use the sidecar that belongs to this image, or set `pet.durations` and `pet.delay`."
    raise InputError(sidecar.where(key), cause, remedy)


def _check_overlap(sidecar: Sidecar, frames: list[Window]) -> None:
    for (start, end), (following, _) in pairwise(sorted(frames)):
        # Scanners round their times to seconds.
        if end - following > max(1.5 / 60, 0.02 * (end - start)):
            cause = (
                f"its frames overlap: one lasts {60 * (end - start):g} s, and the next starts "
                f"{60 * (following - start):g} s after it"
            )
            remedy = (
                "FrameDuration must hold lengths in seconds, not end times. "
                "Correct it, or set `pet.durations` to each frame's minutes."
            )
            raise InputError(sidecar.where("FrameDuration"), cause, remedy)


@dataclass(frozen=True)
class Average:
    weights: list[float]  # each frame's share of the mean
    minutes: Window | None  # after injection, of the frames that count; None if unknown
    warnings: list[str]


def choose_frames(
    pet: Pet, tracer: Tracer | None, volumes: int | None, whole_if_late: bool = False
) -> Average:
    """Frames count by the time that they spend in `pet.window`, or else in the tracer's.

    With `whole_if_late`, the tracer's window applies only to a scan that starts with blood flow.
    """
    name = pet.file.name
    try:
        timing = read_timing(pet, None if volumes == 1 else volumes)
    except InputError as error:
        if volumes != 1 or pet.window:
            raise
        return Average([1.0], None, [f"{name} is taken as a late scan, unchecked: {error}"])
    if timing is None:
        return _untimed(pet, volumes or 1)
    first, last = timing.span
    if volumes == 1 and len(timing.frames) > 1:  # a mean, with the sidecar of its series
        if last - first > _LONGEST_STATIC and pet.window is None:
            warning = f"{name} has one frame, and its sidecar several: check that it is a late one."
            return Average([1.0], None, [warning])
        timing = Timing(((first, last),), timing.anchored, timing.injection, timing.warnings)
    usual = tracer.window if tracer and timing.anchored else None
    window, warnings = timing.span, list(timing.warnings)
    if pet.window:
        window, more = _given_window(name, pet.window, timing)
        warnings += more
    elif usual and any(timing.minutes_in(usual)) and (first < FLOW_UNTIL or not whole_if_late):
        window = usual
    minutes = timing.minutes_in(window)
    weights = [share / sum(minutes) for share in minutes]
    used = [(frame, share) for frame, share in zip(timing.frames, weights, strict=True) if share]
    span = min(start for (start, _), _ in used), max(end for (_, end), _ in used)
    centre = sum(share * (start + end) / 2 for (start, end), share in used)
    dated = timing.anchored or last - first > _LONGEST_STATIC
    if dated and (tracer or not other_target(tracer_name(pet) or "")):
        warnings += _check_phase(pet, tracer if timing.anchored else None, span, centre)
    return Average(weights, span if timing.anchored else None, warnings)


def _untimed(pet: Pet, volumes: int) -> Average:
    name = pet.file.name
    if pet.window is not None:
        cause = f"needs the frames' times, and {name} has no sidecar that gives them"
        remedy = (
            "Put its BIDS .json, with FrameTimesStart and FrameDuration, beside it, "
            "or set `pet.durations` and `pet.delay`."
        )
        raise InputError("pet.window", cause, remedy)
    warning = f"{name}: no sidecar gives FrameDuration, so its frames count equally."
    return Average([1 / volumes] * volumes, None, [warning] if volumes > 1 else [])


def _given_window(name: str, window: Window, timing: Timing) -> tuple[Window, list[str]]:
    first, last = window
    clock = "after injection" if timing.anchored else "after its own start"
    span = f"{name} runs from {timing.span[0]:g} to {timing.span[1]:g} minutes {clock}"
    if covered := sum(timing.minutes_in(window)):
        partly = covered < 0.9 * (last - first)
        return window, [f"{span}, which fills only part of `pet.window`."] if partly else []
    # Release 0.1.0 took the window on the sidecar's clock.
    shifted = first - timing.injection, last - timing.injection
    if any(timing.minutes_in(shifted)):
        return shifted, [f"{span}, so `pet.window` was counted from the sidecar's TimeZero."]
    cause = f"{first:g} to {last:g} minutes holds no frame: {span}"
    raise InputError("pet.window", cause, f"Give minutes {clock}. {_WRONG_CLOCK}")


def _check_phase(pet: Pet, tracer: Tracer | None, span: Window, centre: float) -> list[str]:
    """A window that the user chose is refused only if it is blood flow in the main."""
    usual = tracer.window if tracer else None
    finding = "its frames run from {:g} to {:g} minutes after injection".format(*span)
    hint = "{} is read at {:g} to {:g}".format(tracer.name, *usual) if tracer and usual else ""
    early = span[0] < FLOW_UNTIL or (usual is not None and centre < usual[0] / 2)
    if centre <= EARLIEST_MEAN + 1e-9 or (early and tracer and not pet.window):
        cause = f"{finding}, and early frames show blood flow, not protein" + (
            hint and f" ({hint})"
        )
        raise InputError(pet.file, cause, f"Give late frames. {_WRONG_CLOCK}")
    if early:
        return [f"{pet.file.name}: {finding}, and early frames show blood flow: set `pet.window`."]
    if usual and not usual[0] - _SLACK <= centre <= usual[1] + _SLACK:
        return [f"{pet.file.name}: {finding}, but {hint}, so its SUVR is off the tracer's scale."]
    return []
