"""Car-following models, a file each. The scenario's keys and choices follow from this list."""

from controller.drivers import helly, idm, krauss, ovm
from controller.drivers.model import DriverModel

_ALL = (
    ovm.MODEL,
    idm.MODEL,
    helly.MODEL,
    idm.IN_SUMO,
    idm.EXTENDED_IN_SUMO,
    krauss.IN_SUMO,
)

MODELS: dict[str, DriverModel] = {model.name: model for model in _ALL}
