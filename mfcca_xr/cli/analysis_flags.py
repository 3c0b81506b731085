"""The flags that say what to compute."""

from dataclasses import dataclass
from typing import Annotated

from .flags import Text, flags_in

_flag = flags_in("Analysis")
VARIABLES = "Variables, separated by commas; also rho, moment, and exponents for the whole fit."


@dataclass(frozen=True)
class Analysis:
    """Each field is also a key of a study's [analysis] table."""

    lags: Annotated[str, _flag("As -1,0,1 or -5:5; x leads if positive.")] = "0"
    q: Annotated[str, _flag("As first:last:step, or 1,2,4.")] = "-4:4:0.2"
    scales: Annotated[Text, _flag("As 16,32,64, or least:greatest:count.")] = None
    fit_range: Annotated[Text, _flag("As 30:3000; by default found for each pair.")] = None
    order: Annotated[int, _flag("Of the trend removed from each box.")] = 2
    method: Annotated[str, _flag("signed, modulus or modulus-pointwise.")] = "signed"
    boxes: Annotated[str, _flag("forward, or both for boxes from both ends.")] = "forward"
    variables: Annotated[Text, _flag(f"Store only these. {VARIABLES}")] = None
