"""Every `model.method`, a folder each. A new method is one more entry in the union here."""

from typing import Annotated

from pydantic import Field

from engine.reserving.methods.blend.method import Blend, BlendMember
from engine.reserving.methods.calibrated.method import Calibrated
from engine.reserving.methods.clark.method import Clark
from engine.reserving.methods.glm.method import GlmBootstrap
from engine.reserving.methods.hayne.method import Hayne
from engine.reserving.methods.kreps.method import Kreps
from engine.reserving.methods.mack.method import Mack
from engine.reserving.methods.munich.method import Munich
from engine.reserving.methods.odp.method import OdpBootstrap

AnyMethod = Annotated[
    OdpBootstrap | Blend | Mack | Calibrated | Hayne | Kreps | GlmBootstrap | Munich | Clark,
    Field(discriminator="method"),
]

# A blend holds any method, itself included.
BlendMember.model_rebuild()
Blend.model_rebuild()
