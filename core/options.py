"""What each stage can be told. The study file has a table for each, under the stage's name."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

Method = Literal["adaptive", "cs1b"]
CoefficientSet = Literal["crist-1985", "huang-2002", "baig-2014", "zhai-2022", "shi-xu-2019"]


def _require_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise ValueError(f"{name} is {value}, and must be from {low} to {high}")


@dataclass(frozen=True, slots=True)
class ScreenOptions:
    max_cloud: float = 0.8
    max_shift_px: int = 3
    calendar_shift_days: float | None = None
    keep_dates: tuple[date, ...] = ()
    drop_dates: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        _require_range("max_cloud", self.max_cloud, 0, 1)
        _require_range("max_shift_px", self.max_shift_px, 0, 12)
        _require_range("calendar_shift_days", self.calendar_shift_days, -60, 60)
        if both := set(self.keep_dates) & set(self.drop_dates):
            raise ValueError(f"{min(both)} is in both keep_dates and drop_dates")


@dataclass(frozen=True, slots=True)
class NormalizeOptions:
    correct_haze: bool = True


@dataclass(frozen=True, slots=True)
class TransformOptions:
    coefficients: CoefficientSet | None = None


@dataclass(frozen=True, slots=True)
class StratifyOptions:
    green_margin: float = 0.07

    def __post_init__(self) -> None:
        _require_range("green_margin", self.green_margin, 0.01, 0.3)


@dataclass(frozen=True, slots=True)
class TargetOptions:
    maker: Literal["blob", "chain", "composite", "spatial"] = "blob"
    tolerance: float | None = None

    def __post_init__(self) -> None:
        _require_range("tolerance", self.tolerance, 0.001, 0.2)


@dataclass(frozen=True, slots=True)
class LabelOptions:
    min_references: int = 5

    def __post_init__(self) -> None:
        _require_range("min_references", self.min_references, 1, 1000)


@dataclass(frozen=True, slots=True)
class ClassifyOptions:
    classifier: Literal["nearest", "mlh", "med", "sd", "med-sd", "growth-stage"] = "nearest"
    clusterer: Literal["k-means", "chain", "composite"] = "k-means"
    borrow: bool = True


@dataclass(frozen=True, slots=True)
class EnumerateOptions:
    unmix_borders: bool = True


@dataclass(frozen=True, slots=True)
class Options:
    method: Method = "adaptive"
    screen: ScreenOptions = ScreenOptions()
    normalize: NormalizeOptions = NormalizeOptions()
    transform: TransformOptions = TransformOptions()
    stratify: StratifyOptions = StratifyOptions()
    target: TargetOptions = TargetOptions()
    label: LabelOptions = LabelOptions()
    classify: ClassifyOptions = ClassifyOptions()
    enumerate: EnumerateOptions = EnumerateOptions()
