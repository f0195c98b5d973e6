"""Networks and studies that come with the package."""

from pathlib import Path

import attrs

from gridtariff import InputError, Network, Problem, Reader, Source, hookimpl, read_network, suggest

HERE = Path(__file__).parent


@attrs.frozen
class ExampleReader(Reader):
    """`example:` and `six_bus`, `ieee24`, `ieee118`, `island`, `brazil` or `great_britain`."""

    def read(self, source: Source) -> Network:
        names = sorted(path.name for path in (HERE / "networks").iterdir() if path.is_dir())
        if source.name not in names:
            raise InputError(
                Problem(f"unknown example '{source.name}'", suggest(source.name, names))
            )
        folder = HERE / "networks" / source.name
        return read_network(next(folder.glob("*.DC"), folder), extra_columns=source.extra_columns)


@hookimpl
def gridtariff_readers() -> dict[str, type[Reader]]:
    return {"example": ExampleReader}


@hookimpl
def gridtariff_templates() -> dict[str, str]:
    files = {"default": "study.toml", "expansion": "expansion.toml", "own_grid": "own_grid.toml"}
    return {name: (HERE / file).read_text(encoding="utf-8") for name, file in files.items()}
