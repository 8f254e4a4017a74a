"""Every `kind` of request, and its result. A new kind is one more entry in each union."""

from typing import Annotated

from pydantic import Field, TypeAdapter

from engine.backtest.request import BacktestRequest
from engine.backtest.results import BacktestResult
from engine.portfolio.request import PortfolioRequest
from engine.portfolio.result import PortfolioResult
from engine.reserving.request import ReserveRequest, ReserveResult

AnyRequest = Annotated[ReserveRequest | BacktestRequest | PortfolioRequest, Field(discriminator="kind")]
AnyResult = Annotated[ReserveResult | BacktestResult | PortfolioResult, Field(discriminator="kind")]

REQUESTS: TypeAdapter[AnyRequest] = TypeAdapter(AnyRequest)
