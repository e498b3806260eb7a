"""The bytes of a map: a local file with its companions, or what a zip holds."""

import contextlib
import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from shepherd_gym.core.limits import MAX_MAP_BYTES, MAX_MAP_FILES
from shepherd_gym.core.named_files import NoSuchFileError, read_named_file

Files = dict[str, bytes]
"""Contents by name."""

SAMPLE = "sample"
"""The name of the map that comes with the package."""
FORMATS = "GeoJSON, KML, KMZ, GeoPackage, Shapefile or OpenStreetMap XML, or a zip of such files"
SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SQLITE = b"SQLite format 3\0"
_IN_A_ZIP = (".geojson", ".json", ".kml", ".gpkg", ".osm", *SHAPEFILE)
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]|[/\\]vsi", re.IGNORECASE)


def read_files(name: str) -> Files:
    """The file, and those beside it that belong to it."""
    if name == SAMPLE:
        return {name: Path(__file__).with_name("sample.geojson").read_bytes()}
    if _REMOTE.match(name):
        raise ValueError(f"A map must be a local file, not {name!r:.200}. Download it first.")
    files = {name: read_named_file(name, "map", MAX_MAP_BYTES)}
    stem, suffix = name[:-4], name[-4:].lower()
    companions = [[f"{name}-wal"]] if files[name].startswith(SQLITE) else []  # QGIS's last edits
    if suffix in SHAPEFILE:
        cases = (str.lower, str.upper, str.title)
        companions = [[stem + case(each) for case in cases] for each in SHAPEFILE if each != suffix]
    for spellings in companions:
        for spelling in spellings:
            with contextlib.suppress(NoSuchFileError):
                files[spelling] = read_named_file(spelling, "map", MAX_MAP_BYTES)
                break
    check_size(sum(map(len, files.values())))
    return files


def unpacked(files: Files) -> Files:
    """The same, or the maps in it if it is a zip, as a KMZ is."""
    content = next(iter(files.values()))
    if not content.startswith(b"PK"):
        return files
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [each for each in archive.infolist() if _is_map(each.filename)]
            if not 0 < len(members) <= MAX_MAP_FILES:
                raise ValueError(
                    f"A zip must hold 1 to {MAX_MAP_FILES:,} files that end in "
                    f"{', '.join(_IN_A_ZIP)}, not {len(members):,}."
                )
            check_size(sum(each.file_size for each in members), " when unpacked")
            return {each.filename: _member(archive, each) for each in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise ValueError(f"The zip cannot be unpacked: {error}.") from None


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Python unpacks the other methods whole, however little is asked for.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("The zip is packed in a rare way. Unpack it, and give the map in it.")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _is_map(name: str) -> bool:
    path = PurePosixPath(name.replace("\\", "/"))
    return path.suffix.lower() in _IN_A_ZIP and not path.name.startswith("._")  # macOS adds those


def check_size(size: int, when: str = "") -> None:
    if size > MAX_MAP_BYTES:
        raise ValueError(f"A map may have {MAX_MAP_BYTES:,} bytes{when}, not {size:,}.")
