"""Every `kind` of request, and its result. A new kind is one more entry in each union."""

from typing import Annotated

from pydantic import Field, TypeAdapter

from engine.backtest.request import BacktestRequest
from engine.backtest.results import BacktestResult
from engine.reserving.request import ReserveRequest, ReserveResult

AnyRequest = Annotated[ReserveRequest | BacktestRequest, Field(discriminator="kind")]
AnyResult = Annotated[ReserveResult | BacktestResult, Field(discriminator="kind")]

REQUESTS: TypeAdapter[AnyRequest] = TypeAdapter(AnyRequest)
