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
        cubes = [_of(self.relative), _of(self.rock), _of(self._stages.structure)]
        follow = self._project.background.follow
        return self._from_result("maps", maps=settings.maps, horizons=horizons, cubes=cubes, follow=follow)

    @cached_property
    def well_logs(self) -> MadeFrom | None:
        if all(well.blind for well in self._project.wells):
            return None
        cubes = [_of(self.relative), _of(self.rock)]
        return self._from_result("well logs", prepared=_of(self._stages.prepared), cubes=cubes)

    @property
    def in_report(self) -> list[str | None]:
        return [_of(self.relative), _of(self.rock), _of(self.maps)]
