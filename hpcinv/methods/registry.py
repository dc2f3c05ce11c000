"""The methods by name, and their settings."""

from typing import Any

from hpcinv.errors import InputError, suggestion
from hpcinv.methods import cycle_gan, guided, model_based
from hpcinv.methods.base.method import Method
from hpcinv.methods.papers import (
    attention_unet,
    baselines,
    crnn,
    pseudo_well,
    seisinv_cycle_gan,
    wang_cycle_gan,
)
from hpcinv.settings.base import SettingsModel
from hpcinv.settings.compute import TrainSettings
from hpcinv.settings.loading import checked
from hpcinv.settings.project import MethodChoice

METHODS: dict[str, type[Method]] = {
    "guided": guided.Guided,
    "model-based": model_based.ModelBased,
    "cycle-gan": cycle_gan.CycleGan,
    "wang-cycle-gan": wang_cycle_gan.WangCycleGan,
    "cycle-gan-0": wang_cycle_gan.CycleGanZero,
    "cycle-gan-refine": wang_cycle_gan.CycleGanRefine,
    "closed-loop": wang_cycle_gan.ClosedLoop,
    "open-loop": wang_cycle_gan.OpenLoop,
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


def method_of(choice: MethodChoice) -> type[Method]:
    method = method_named(choice.name)
    if choice.preset not in method.iterations:
        raise InputError(
            f"{choice.name} has no method.preset = '{choice.preset}', which is for guided and cycle-gan. Its "
            "size for a GPU is 'paper'."
        )
    return method


def method_settings(choice: MethodChoice) -> SettingsModel:
    """The chosen preset with the user's keys laid over it.

    Keys of other methods are passed over, so that one project file serves them all.
    """
    method = method_of(choice)
    known = {key for other in METHODS.values() for key in other.Settings.model_fields}
    values: dict[str, Any] = dict({"paper": method.paper, "large": method.large}.get(choice.preset, {}))
    for key, value in (choice.model_extra or {}).items():
        if key in method.Settings.model_fields:
            values[key] = value
        elif key in TrainSettings.model_fields:
            raise InputError(f"method: unknown key '{key}'. Did you mean train.{key}?")
        elif key not in known:
            raise InputError(f"method: unknown key '{key}'. {suggestion(key, known | {'name', 'preset'})}")
    return checked(method.Settings, values, "method")


def idle_keys(choice: MethodChoice) -> list[str]:
    """Those of the user's keys that have no effect on the chosen method, as it is set."""
    method, settings = method_of(choice), method_settings(choice)
    idle = {
        *method.unused,
        *(key for key, switch in method.switched_by.items() if not getattr(settings, switch)),
    }
    return [key for key in choice.model_extra or {} if key in idle or key not in method.Settings.model_fields]
