"""Every `model.method`. A new method is one more entry here."""

from typing import Annotated

from pydantic import Field

from engine.reserving.blend.method import Blend, BlendMember
from engine.reserving.calibrated.method import Calibrated
from engine.reserving.glm.method import GlmBootstrap
from engine.reserving.hayne.method import Hayne
from engine.reserving.kreps.method import Kreps
from engine.reserving.mack.method import Mack
from engine.reserving.odp.method import OdpBootstrap

AnyMethod = Annotated[
    OdpBootstrap | Blend | Mack | Calibrated | Hayne | Kreps | GlmBootstrap, Field(discriminator="method")
]

# A blend holds any method, itself included.
BlendMember.model_rebuild()
Blend.model_rebuild()
