"""The names that mining packages and planners give to the columns of position, size and weight."""

import functools
import re
import unicodedata

from pitwise_core.tables import Table

_CENTRE = "{0} {0}c {0}centre {0}center {0}cen {0}centroid centroid{0} centre{0} center{0}"
_CENTRE += " {0}world {0}coord mid{0} {0}mid"
_EXTENT = "d{0} {0}inc dim{0} {0}dim size{0} {0}size {0}siz {0}length length{0}"
_USUAL = {
    "x": f"{_CENTRE.format('x')} east easting",
    "y": f"{_CENTRE.format('y')} north northing",
    "z": f"{_CENTRE.format('z')} elev elevation rl",
    **{f"d{axis}": _EXTENT.format(axis) for axis in "xyz"},
    "tonnes": "tonnes tonnage tonne mass blocktonnes totaltonnes",
    "density": "density dens sg specificgravity bulkdensity bd drydensity",
    "volume": "volume",
}
# These count only where no usual name is found: beside x, a column "est" is an estimate.
_RARE_CENTRE = (
    "{0}p {0}pt {0}loc {0}location {0}coordinate coord{0} coordenada{0} {0}centro centro{0} world{0}"
)
_RARE_EXTENT = "{0}len len{0} {0}dimension blocksize{0} {0}blocksize tam{0} tamano{0} taille{0} delta{0}"
_RARE = {
    "x": f"{_RARE_CENTRE.format('x')} este leste est rechtswert ost dogu timur восток х 东坐标",  # noqa: RUF001
    "y": f"{_RARE_CENTRE.format('y')} norte nord hochwert kuzey utara север у 北坐标",  # noqa: RUF001
    "z": f"{_RARE_CENTRE.format('z')} cota elevacion elevacao cote altitude hohe kot elevasi"
    " отметка 高程 标高",
    **{f"d{axis}": _RARE_EXTENT.format(axis) for axis in "xyz"},
    "tonnes": "toneladas tonelaje tonelagem masa massa masse tonnen tonaj tonase тоннаж масса",
    "density": "densidad densidade densite dichte yogunluk densitas плотность 密度",
    "volume": "volumen объем",
}
_INDEX = {
    axis: f"i{axis} {letter} {axis}index index{axis} {axis}idx idx{axis} {axis}ind {letter}index"
    for axis, letter in zip("xyz", "ijk", strict=True)
}
SHORT_TON_NAMES = ("tons", "ton", "shorttons")

_UNIT_SUFFIX = re.compile(r"[(\[](?![xyz][)\]])[^()\[\]]*[)\]]$|[ _](m|ft|feet)$")
_WORDS = {
    "tonnes": r"ton(s|ne|nag|el|aj|$)|(^|\W|_)([kmd]?t|dmt|wmt|wt|st)$|weight|^mass|^peso|^poids|тонн",
    "density": r"dens|(^|\W|_|situ|dry|wet|bulk)(sg|bd|rho|tf)($|\W|_)|gravity|ton\w*.?factor|dichte|плотн",
    "size": r"size|(^|\W|_)dim|length|width|height|^_[xyz]|[xyz]inc|^[xyz]s$"
    r"|largo|ancho|altura|tama[nñ]o|размер",
}


@functools.lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """One spelling, without case, accents, separators or a unit: "Elevación (m)" is "elevacion"."""
    letters = unicodedata.normalize("NFKD", _UNIT_SUFFIX.sub("", name.strip().casefold()))
    return "".join(letter for letter in letters if letter.isalnum())


def columns_named(table: Table, names: list[str]) -> list[str]:
    keys = {name: name_key(name) for name in table.columns}
    return [name for key in dict.fromkeys(map(name_key, names)) for name in keys if keys[name] == key]


def usual_columns(table: Table, role: str) -> list[str]:
    """The columns with a usual name for the role. A name that states no unit goes before one that does."""
    return table.matching(*_USUAL[role].split()) or columns_named(table, _USUAL[role].split())


def rarely_named_columns(table: Table, role: str) -> list[str]:
    return columns_named(table, _RARE[role].split())


def index_columns(table: Table, axis: str) -> list[str]:
    return columns_named(table, _INDEX[axis].split())


def size_columns_beside(table: Table, coordinate: str) -> list[str]:
    """Sizes named after their coordinate: Micromine's _EAST, or EAST_SIZE."""
    key = name_key(coordinate)
    marked = [name for name in columns_named(table, [key]) if name.startswith("_") and name != coordinate]
    return marked or columns_named(table, _EXTENT.format(key).split())


def coordinate_column(table: Table, axis: str) -> str | None:
    return next(iter(usual_columns(table, axis) or rarely_named_columns(table, axis)), None)


def resembling(table: Table, kind: str) -> list[str]:
    """The columns whose names suggest "tonnes", "density" or "size"."""
    return [name for name in table.columns if re.search(_WORDS[kind], name.casefold().rstrip(")]"))]
