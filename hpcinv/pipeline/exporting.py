"""The export stage: the result as SEG-Y, and on request as ZGY. Each has a record that lists its files."""

from pathlib import Path

from hpcinv.pipeline.products.stages import Products
from hpcinv.pipeline.state import superseded
from hpcinv.pipeline.state.fingerprints import stage_made_from
from hpcinv.pipeline.state.freshness import MadeFrom, is_fresh
from hpcinv.pipeline.survey_stages import SurveyStages
from hpcinv.storage import provenance, write_json


def current_files(stages: SurveyStages, products: Products, suffix: str) -> list[Path] | None:
    """The files of a format, if they are all there and up to date."""
    files = superseded.listed_files(record := stages.output / superseded.EXPORT_RECORDS[suffix])
    return (
        files
        if is_fresh(record, _made_from(stages, products, suffix)) and all(map(Path.exists, files))
        else None
    )


def _made_from(stages: SurveyStages, products: Products, suffix: str) -> MadeFrom:
    """The products write their own SEG-Y, but not their own ZGY."""
    if suffix == ".sgy":
        return products.made_from.on_own_axis if stages.project.is_in_depth else stages.made_from.export
    added, result = products.made_from, stages.made_from.result["fingerprint"]
    return stage_made_from("export", result=result, rock=added.rock, **added.added)


def write_files(stages: SurveyStages, products: Products, suffix: str) -> list[Path]:
    """Write the files of one of `superseded.EXPORT_RECORDS`."""
    from hpcinv.pipeline.blockwise import export_store
    from hpcinv.store.named_cubes import file_stems

    seismic, output, made_from = stages.source, stages.output, _made_from(stages, products, suffix)
    stores = products.delivered()[: 1 if suffix == ".sgy" else None]
    names = [
        stem + suffix for store in stores for each in store.variables for stem in file_stems(seismic, each)
    ]
    record = output / superseded.EXPORT_RECORDS[suffix]
    for earlier in superseded.listed_files(record):
        if earlier.name not in names:
            earlier.unlink(missing_ok=True)
    # Listed first, so that those which a kill leaves are known to be of this result.
    write_json(record, provenance({"result": made_from["result"]}) | {"files": names})
    written = [
        file
        for store in stores
        for file in export_store(seismic, store, output, stages.project.invert, stages.method_name, suffix)
    ]
    write_json(record, provenance(made_from) | {"files": names})
    superseded.drop_outdated(output, [*written, record])
    return written


def require_zgy(stages: SurveyStages) -> None:
    """Refuse, before the long work, what would stop the export of ZGY."""
    from hpcinv.ingestion.zgy_export import grid_corners

    grid_corners(stages.source)
