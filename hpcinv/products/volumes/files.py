"""The volumes as tables, and their maps as the files that workstations load."""

from pathlib import Path

from hpcinv.formats.csv_files import write_csv
from hpcinv.products.maps.files import write_map_files
from hpcinv.products.maps.store import Maps
from hpcinv.store.survey import Survey

_FIGURES = ("p90", "p50", "p10", "mean")


def write_volume_files(seismic: Survey, store: Maps, folder: Path) -> list[Path]:
    volumes, unit = store.attributes["volumes"], store.attributes["unit"]
    tables = {
        "volumes.csv": [
            ["name", *_FIGURES, "unit", "traces", "description", "covered"],
            *(
                [
                    each["name"],
                    *(round(each[key], 1) for key in _FIGURES),
                    unit,
                    each["traces"],
                    each["description"],
                    each["covered"],
                ]
                for each in volumes
            ),
        ],
        "realisations.csv": [
            ["name", "realisation", "volume", "unit", "covered"],
            *(
                [each["name"], number, round(value, 1), unit, each["covered"]]
                for each in volumes
                for number, value in enumerate(each["realisations"])
            ),
        ],
    }
    for name, rows in tables.items():
        write_csv(folder / name, rows)
    return [*(folder / name for name in tables), *write_map_files(seismic, store, folder)]
