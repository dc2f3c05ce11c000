"""What each product is made from. None means that the project does not ask for it."""

from functools import cached_property
from typing import Any

from hpcinv.pipeline.state.fingerprints import Fingerprints, stage_made_from
from hpcinv.pipeline.state.freshness import MadeFrom
from hpcinv.settings.products import ProductSettings
from hpcinv.settings.project import Project


def _of(made_from: MadeFrom | None) -> str | None:
    return made_from["fingerprint"] if made_from else None


class ProductFingerprints:
    """Ask only once the result is there."""

    def __init__(self, project: Project, settings: ProductSettings, stages: Fingerprints):
        self._project, self._settings, self._stages = project, settings, stages

    def _from_result(self, stage: str, **inputs: Any) -> MadeFrom:
        return stage_made_from(stage, result=_of(self._stages.result), **inputs)

    @cached_property
    def relative(self) -> MadeFrom | None:
        """Of a relative impedance that is added to an absolute one."""
        wanted = self._settings.relative_impedance and not self._stages.is_relative_only
        return self._from_result("relative") if wanted else None

    @cached_property
    def added(self) -> dict[str, MadeFrom]:
        """Of the cubes that join result.zarr."""
        wanted = self._project.export.background and not self._stages.is_relative_only
        both = {"relative": self.relative, "background": self._from_result("background") if wanted else None}
        return {name: made_from for name, made_from in both.items() if made_from}

    @cached_property
    def on_own_axis(self) -> MadeFrom:
        """Of result.zarr, for seismic in depth."""
        return self._from_result("depth", **self.added)

    @cached_property
    def rock(self) -> MadeFrom | None:
        settings = self._settings
        if not (settings.needs_wells or settings.elastic):
            return None
        # As lists, since their order matters.
        facies, properties = list(settings.facies.items()), list(settings.properties.items())
        return self._from_result("rock", facies=facies, properties=properties, elastic=settings.elastic)

    @cached_property
    def maps(self) -> MadeFrom | None:
        settings = self._settings
        if not settings.maps:
            return None
        horizons = [*self._project.background.horizons, *settings.horizons]
        cubes = [
            _of(self.relative),
            _of(self.rock),
            _of(self._stages.structure),
            *filter(None, [self._stages.depths]),
        ]
        follow = self._project.background.follow
        return self._from_result("maps", maps=settings.maps, horizons=horizons, cubes=cubes, follow=follow)

    @cached_property
    def sampler(self) -> MadeFrom:
        return self._from_result("sampler", sampler=self._settings.sampler, seed=self._project.train.seed)

    def _from_draws(self, stage: str, **inputs: Any) -> MadeFrom:
        drawn = self._settings.model_dump(include={"seed", "range_m", "bin_m"})
        return self._from_result(stage, sampler=_of(self.sampler), drawn=drawn, **inputs)

    @cached_property
    def realisations(self) -> MadeFrom | None:
        count = self._settings.realisations
        return self._from_draws("realisations", count=count) if count else None

    @cached_property
    def volumes(self) -> MadeFrom | None:
        settings = self._settings
        if not settings.volumes:
            return None
        return self._from_draws(
            "volumes",
            volumes=[each.model_copy(update={"compare_m3": None}) for each in settings.volumes],
            horizons=[*self._project.background.horizons, *settings.horizons],
            rock=_of(self.rock),
            depths=self._stages.depths,
            # A blind well is no part of the result, and bodies may be connected to it.
            wells=_of(self._stages.prepared) if any(each.connected_to for each in settings.volumes) else None,
        )

    @cached_property
    def well_logs(self) -> MadeFrom | None:
        if all(well.blind for well in self._project.wells):
            return None
        cubes = [_of(self.relative), _of(self.rock)]
        return self._from_result("well logs", prepared=_of(self._stages.prepared), cubes=cubes)

    @property
    def in_report(self) -> list[Any]:
        drawn = [_of(each) for each in (self.realisations, self.volumes) if each]
        compared = [each.compare_m3 for each in self._settings.volumes]
        return [_of(self.relative), _of(self.rock), _of(self.maps), *drawn, *compared]
