"""Formats that Pitwise does not read: each is named, with what to export in its place."""

import re
from pathlib import PurePath

from pitwise_core.errors import InputError

_BLOCKS = "Export the block model as CSV."
_DRAWING = "Export it as DXF."
_EITHER = "Export a block model as CSV, and strings or a surface as DXF."
_UNPACK = "Unpack it, and name the file within."

_BY_CONTENT = {
    rb"AC10\d\d\0": ("an AutoCAD drawing (DWG)", _DRAWING),
    rb"\0\0\x27\x0a": ("a shapefile", _DRAWING),
    rb"\x89HDF": ("an HDF5 file, such as GEOH5", _EITHER),
    rb"SQLite format 3\0": ("a database, such as a GeoPackage", _EITHER),
    rb"II\*\0|MM\0\*": ("a TIFF image", "Export a surface as a table of x, y and z."),
    rb"%PDF-": ("a PDF document", _EITHER),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb"[^\n]*\.str *,[^\n]*\n[^\n]*END\s+OBJECT": (
        "a Surpac surface (DTM), which holds no coordinates",
        "Name the .str file that goes with it, or export it as DXF.",
    ),
    rb"\s*<\?xml|\s*<kml": ("an XML file, such as KML or LandXML", _EITHER),
    rb'\s*\{\s*"': ("a JSON file, such as GeoJSON", _EITHER),
    rb"ply\r?\nformat |solid[^\n]*\n\s*facet |(?:[#a-z][^\n]*\n|\r?\n){0,20}v +\S+ +\S+ +\S+\s+v ": (
        "a mesh (PLY, STL or OBJ)",
        _DRAWING,
    ),
    rb"(?i)ncols\s+\d+\s+nrows": ("an Esri ASCII grid", "Export a surface as a table of x, y and z."),
}
_BINARY_BY_SUFFIX = {
    ".dm .dmx": ("a Datamine file", _EITHER),
    ".dmu .gmdlb": ("a Deswik block model", _BLOCKS),
    ".duf .dcf .vdcl": ("a Deswik drawing", _DRAWING),
    ".dat .tridb": ("a binary file, such as Micromine's", _EITHER),
    ".mdl .fbm": ("a Surpac block model", _BLOCKS),
    ".str .dtm": ("a binary file of Surpac or Micromine", "Save Surpac strings as text, or export as DXF."),
    ".bmf": ("a Vulcan block model", _BLOCKS),
    ".00t .dgd .isis": ("a Vulcan surface or design", _DRAWING),
    ".msh .aproj": ("a Leapfrog mesh or project", _EITHER),
    ".sgems": ("a binary SGeMS object", "Save it as GSLIB."),
    ".stl": ("a mesh (STL)", _DRAWING),
}


def refuse_unread_format(name: str, data: bytes) -> None:
    """A suffix counts only if the content is binary, so a table may have any name."""
    head = data[:4096]
    for mark, (kind, advice) in _BY_CONTENT.items():
        if re.match(mark, head):
            raise unread_format(name, kind, advice)
    if bytes(7) in head:  # More zeros in a row than any text has.
        raise binary_format(name) or unread_format(name, "binary data, or damaged", _EITHER)


def refuse_unread_archive(name: str, members: list[str]) -> None:
    if {"project.json", "index.json.gz"} & set(members):
        raise unread_format(name, "an OMF 2 project", "Export the block model as OMF 1, CSV or Parquet.")
    if any(member.lower().endswith((".shp", ".kml")) for member in members):
        raise unread_format(name, "a packed shapefile or KML file", _DRAWING)
    if len(members) > 1 and (error := binary_format(name)):
        raise error


def binary_format(name: str) -> InputError | None:
    """The refusal of a binary file, if its suffix tells whose it is."""
    suffixes = {suffix.lower() for suffix in PurePath(name).suffixes[-2:]}
    known = (found for listed, found in _BINARY_BY_SUFFIX.items() if suffixes & set(listed.split()))
    return next((unread_format(name, *found) for found in known), None)


def unread_format(name: str, kind: str, advice: str) -> InputError:
    return InputError(f"{name}: is {kind}; Pitwise does not read it\n  {advice}", "NOT_SUPPORTED", file=name)
