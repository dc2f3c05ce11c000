"""The table of methods."""

from typing import Any

from hpcinv.errors import InputError, suggestion
from hpcinv.methods import (
    attention_unet,
    baselines,
    crnn,
    cycle_gan,
    guided,
    model_based,
    pseudo_well,
    seisinv_cycle_gan,
)
from hpcinv.methods.parts.method import Method
from hpcinv.progress import log
from hpcinv.settings.base import Table
from hpcinv.settings.loading import checked
from hpcinv.settings.project import MethodChoice

METHODS: dict[str, type[Method]] = {
    "guided": guided.Guided,
    "model-based": model_based.ModelBased,
    "cycle-gan": cycle_gan.CycleGan,
    "cycle-gan-0": cycle_gan.CycleGanZero,
    "cycle-gan-refine": cycle_gan.CycleGanRefine,
    "closed-loop": cycle_gan.ClosedLoop,
    "open-loop": cycle_gan.OpenLoop,
    "attention-unet": attention_unet.AttentionUNet,
    "crnn": crnn.SemiSupervisedCrnn,
    "pseudo-well": pseudo_well.PseudoWell,
    "seisinv-cycle-gan": seisinv_cycle_gan.SeisInvCycleGan,
    "lstm": baselines.LstmBaseline,
    "cnn": baselines.CnnBaseline,
    "tcn": baselines.TcnBaseline,
    "unet": baselines.UNetBaseline,
}


def method_named(name: str) -> type[Method]:
    if name not in METHODS:
        raise InputError(f"method.name = '{name}' is not a method. {suggestion(name, METHODS)}")
    return METHODS[name]


def method_settings(choice: MethodChoice, warn: bool = False) -> Table:
    """The chosen preset with the user's keys laid over it.

    Keys of other methods are passed over, so that one project file serves them all.
    """
    method = method_named(choice.name)
    known = {key for other in METHODS.values() for key in other.Settings.model_fields}
    values: dict[str, Any] = dict(method.paper) if choice.preset == "paper" else {}
    for key, value in (choice.model_extra or {}).items():
        if key in method.Settings.model_fields:
            values[key] = value
        elif key not in known:
            raise InputError(f"method: unknown key '{key}'. {suggestion(key, known | {'name', 'preset'})}")
        elif warn:
            log.warning("method.%s has no effect on %s.", key, choice.name)
    return checked(method.Settings, values, "method")
