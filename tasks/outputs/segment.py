"""A segment's own files, and the record by which a rerun knows that they are whole."""

from cropshare.data_contracts.rules import Check
from cropshare.tasks.files import digest_file
from cropshare.tasks.keys import Recipe, code_digest, key_of
from cropshare.tasks.results import SegmentResults

SEGMENT_FILES = ("crops.tif", "fields.gpkg")


def maps_key(segment_id: str, enumerate_key: str, recipe: Recipe) -> str:
    code = code_digest("cropshare.tasks.outputs.maps")
    return key_of("maps", segment_id, enumerate_key, recipe.simulated, code)


def write_maps(
    results: SegmentResults, checks: tuple[Check, ...], recipe: Recipe
) -> dict[str, str]:
    """Write the files, and give each one's digest by name."""
    written = []
    if results.layout.grid:
        from cropshare.tasks.outputs import maps

        maps.write_crop_raster(results.folder / "crops.tif", results, recipe.simulated)
        maps.write_fields(results.folder / "fields.gpkg", results, recipe.simulated)
        written += ["crops.tif", "fields.gpkg"]
    return {name: digest_file(results.folder / name) for name in written}


def maps_are_whole(results: SegmentResults, key: str) -> bool:
    written = results.store.get(key, dict[str, str])
    paths = {results.folder / name: digest for name, digest in written.items()}
    return all(path.is_file() and digest_file(path) == digest for path, digest in paths.items())
