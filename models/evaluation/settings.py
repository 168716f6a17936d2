"""What a study says of how its plans are run, and of the draws that judge them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from alphacut.models.arrays import Floats
from alphacut.models.program.periods import Timeline
from alphacut.models.settings import Settings, as_list
from alphacut.models.uncertainty.sampling import Distribution

Penalty = Annotated[float, Field(ge=0)]
Variables = Annotated[
    tuple[str, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])
]


def _flag_or_names(value: Any) -> Any:
    names = as_list(value)
    if not (isinstance(value, bool) or all(isinstance(name, str) for name in names)):
        raise ValueError("give true, false, or a list of the variables to decide again")
    return value if isinstance(value, bool) else bool(names) and names


Replanned = Annotated[
    bool | tuple[str, ...],
    BeforeValidator(_flag_or_names, json_schema_input_type=bool | str | list[str]),
]


class RealizeSettings(Settings):
    """The `realize` key of a study."""

    samples: int = Field(1000, ge=2, le=20_000_000, description="Draws that each plan meets.")
    penalty: Annotated[
        tuple[Penalty, ...],
        BeforeValidator(as_list, json_schema_input_type=Penalty | list[Penalty]),
    ] = Field(
        (0.0,),
        min_length=1,
        max_length=1000,
        description="Prices of a unit of violation; with `prices`, factors on those, by default 1.",
    )
    distribution: Distribution = "uniform"
    recourse: Variables = Field((), description="As the study's `recourse`, and with regret.")
    replan: Replanned = Field(
        False, description="Solve again as each period starts: for all variables, or those named."
    )
    cvar_level: float = Field(0.95, ge=0, lt=1, description="CVaR averages the draws beyond this.")
    store_draws: bool | Literal["auto"] = Field(
        "auto", description="Whether each draw is written to `realizations`."
    )


@dataclass(frozen=True, eq=False)
class Operation:
    """How a model's plans are run: the study's keys, and what a built-in model declares.

    Attributes:
        recourse: The variables that are decided once the numbers are seen.
        prices: By constraint, the cost of a unit by which it is missed.
        periods: When each variable and number falls, if they are seen a period at a time.
        demand: The constraints that stand for demand. If empty, the rows' signs show them.
        late: The variables that stand for demand not met in its period. If None, their names do.
        closing: The constraints that are only measured, after the last period.
        exact_demand: Whether recourse must not deliver more than the demand.
        running_demand: Whether demand is a running account along its last index; see `Backlog`.
        keeps_unpriced: Whether a row with no price is kept as far as can be. If not, it must hold.
        replan: The variables that are decided again as each period starts, or True for all.
        touched: The rows that a stress case changes. They are judged and priced as uncertain ones.
        asked: By row, the crisp demand in its constant, as it stands on the left; or 0.
        certain: Likewise, the crisp entry of a table whose other entries are parameters there.
    """

    recourse: tuple[str, ...] | None = None
    time: str | None = None
    prices: Mapping[str, float] = field(default_factory=dict)
    late: tuple[str, ...] | None = None
    demand: tuple[str, ...] = ()
    closing: tuple[str, ...] = ()
    periods: Timeline | None = None
    keeps_unpriced: bool = False
    replan: bool | tuple[str, ...] = False
    touched: tuple[int, ...] = ()
    asked: Floats | None = None
    certain: Floats | None = None
    exact_demand: bool = False
    running_demand: bool = False
