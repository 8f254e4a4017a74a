"""The import paths of earlier releases, which keep working. Our own code uses the new ones."""

from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "engine.reserving.blend.method": "engine.reserving.methods.blend.method",
    "engine.reserving.bootstrap.hetero": "engine.reserving.methods.bootstrap.hetero",
    "engine.reserving.bootstrap.negatives": "engine.reserving.methods.bootstrap.negatives",
    "engine.reserving.calibrated.method": "engine.reserving.methods.calibrated.method",
    "engine.reserving.diagnostics": "engine.reserving.results.diagnostics",
    "engine.reserving.estimates": "engine.reserving.results.estimates",
    "engine.reserving.fit": "engine.reserving.model.fit",
    "engine.reserving.glm.method": "engine.reserving.methods.glm.method",
    "engine.reserving.glm.search": "engine.reserving.methods.glm.search",
    "engine.reserving.glm.tails": "engine.reserving.methods.glm.tails",
    "engine.reserving.grid": "engine.reserving.data.grid",
    "engine.reserving.hayne.method": "engine.reserving.methods.hayne.method",
    "engine.reserving.hayne.structures": "engine.reserving.methods.hayne.structures",
    "engine.reserving.kreps.method": "engine.reserving.methods.kreps.method",
    "engine.reserving.links": "engine.reserving.development.choices",
    "engine.reserving.mack.method": "engine.reserving.methods.mack.method",
    "engine.reserving.mack.timing": "engine.reserving.model.timing",
    "engine.reserving.method": "engine.reserving.model.method",
    "engine.reserving.normality": "engine.normality",
    "engine.reserving.odp.method": "engine.reserving.methods.odp.method",
    "engine.reserving.odp.projection": "engine.reserving.development.projection",
    "engine.reserving.simulation": "engine.reserving.model.simulation",
    "engine.reserving.systemic": "engine.reserving.model.systemic",
    "engine.reserving.tables": "engine.reserving.results.tables",
    "engine.reserving.tail": "engine.reserving.development.choices",
    "engine.reserving.triangle": "engine.reserving.data.triangle",
    "engine.severity.claims": "engine.distributions.claims",
}


class MovedModules(Loader):
    """Asked only when no file has the name. An old module holds its successor's names; an old package is empty."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        is_package = any(old.startswith(f"{name}.") for old in MOVED)
        return ModuleSpec(name, self, is_package=is_package) if is_package or name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(import_module(MOVED[module.__name__])) if module.__name__ in MOVED else {}
        vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})
