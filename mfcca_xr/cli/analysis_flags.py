"""The flags that say what to compute."""

from dataclasses import dataclass
from typing import Annotated

from .flags import Text, flags_in

_flag, _evidence = flags_in("Analysis"), flags_in("Error bars and tests")
_preparing = flags_in("Preparing the series")
VARIABLES = (
    "Variables, separated by commas; also rho, moment, beta, and exponents for the whole fit."
)


@dataclass(frozen=True)
class Analysis:
    """Each field is also a key of a study's [analysis] table."""

    lags: Annotated[str, _flag("As -1,0,1 or -5:5; x leads if positive.")] = "0"
    q: Annotated[str, _flag("As first:last:step, or 1,2,4.")] = "-4:4:0.2"
    scales: Annotated[Text, _flag("As 16,32,64, or least:greatest:count.")] = None
    fit_range: Annotated[Text, _flag("As 30:3000; by default found for each pair.")] = None
    order: Annotated[int, _flag("Of the trend removed from each box.")] = 2
    method: Annotated[str, _flag("signed, modulus or modulus-pointwise.")] = "signed"
    boxes: Annotated[str, _flag("forward, both (from both ends) or sliding.")] = "forward"
    variables: Annotated[Text, _flag(f"Store only these. {VARIABLES}")] = None
    trend: Annotated[Text, _flag("up or down: keep only the boxes in which x rises, or falls.")] = (
        None
    )
    weights: Annotated[str, _flag("equal, or boxes to weight each scale by its boxes.")] = "equal"
    errors: Annotated[
        bool | None, _evidence("By default, up to ten pairs get them.", "--errors/--no-errors")
    ] = None
    surrogates: Annotated[
        int | None, _evidence("For the test of multifractality; by default 199 if that is quick.")
    ] = None
    surrogate_kind: Annotated[str, _evidence("iaaft, phase or shuffle.")] = "iaaft"
    jackknife: Annotated[
        int | None, _evidence("Store this many left-out groups, for intervals of your own.")
    ] = None


@dataclass(frozen=True)
class Preparing:
    """Each field is also a key of a study's [analysis] table, or of its [data] table."""

    deseasonalize: Annotated[
        Text, _preparing("Remove a cycle: samples, or hour, dayofweek, month or dayofyear.")
    ] = None
    deseasonalize_how: Annotated[
        str, _preparing("mean, or scale to remove a cycle in the volatility too.")
    ] = "mean"
    full_period: Annotated[
        bool, _preparing("Keep only the series that cover the whole period.", "--full-period")
    ] = False


@dataclass(frozen=True)
class Matrix:
    """Each field is also a key of a study's [matrix] table."""

    q: Annotated[str, _flag("As 1,2,4, or first:last:step; above 0 and at most 8.")] = "2"
    scales: Annotated[str, _flag("As 20,100, or least:greatest:count.")] = "20"
    order: Annotated[int, _flag("Of the trend removed from each box.")] = 2
    window: Annotated[int | None, _flag("Samples in each rolling window.")] = None
    step: Annotated[int | None, _flag("Samples between windows; by default no overlap.")] = None
    remove_modes: Annotated[int, _flag("Take this many modes out first; 1 is the market.")] = 0
    surrogates: Annotated[
        int | None, _flag("Shifted copies for the noise edge: 19, or 3 with a window.")
    ] = None
    variables: Annotated[Text, _flag("Store only these, separated by commas.")] = None
