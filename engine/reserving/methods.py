"""Every `model.method`. A new method is one more entry here."""

from typing import Annotated

from pydantic import Field

from engine.reserving.odp.method import OdpBootstrap

AnyMethod = Annotated[OdpBootstrap, Field(discriminator="method")]
