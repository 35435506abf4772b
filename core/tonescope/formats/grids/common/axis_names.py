"""Tells from a column's heading or a variable's name which coordinate it is."""

import re
import unicodedata
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple


class Role(StrEnum):
    """What a coordinate measures."""

    EAST = "east"
    NORTH = "north"
    LONGITUDE = "longitude"
    LATITUDE = "latitude"
    DISTANCE = "distance"  # along a section
    DEPTH = "depth"  # anything that grows downwards, such as pressure or travel time
    HEIGHT = "height"
    TIME = "time"


ACROSS, UP = (Role.EAST, Role.LONGITUDE), (Role.NORTH, Role.LATITUDE)
VERTICAL = (Role.DEPTH, Role.HEIGHT)


class Match(NamedTuple):
    """The role that a name gives. It is not `plain` if other words may change its sense, as in "mag_x"."""

    role: Role
    plain: bool


# In lower case and without accents.
_WORDS = {
    Role.LONGITUDE: (
        r"[dgxr]?lon(g|s|gs)?|lng|longitud(e|es|ine)?|lae?nge(ngrad)?|lengte(graad)?|langd(e?grad)?"
        r"|pituus(aste)?|długosc|dlugosc|delka|boylam|bujur|долгота|经度|経度|經度|경도"
    ),
    Role.LATITUDE: (
        r"[dgxr]?lats?|latitud(e|es|ine)?|breite(ngrad)?|breedte(graad)?|bredd(e?grad)?|leveys(aste)?"
        r"|szerokosc|sirka|enlem|lintang|широта|纬度|緯度|위도"
    ),
    Role.EAST: (
        r"x|xc|e|east(ings?)?|este?|leste|ost(wert|ing)?|oost|øst|rechts(wert)?|ita|wschod|dogu|восток|东坐标"
    ),
    Role.NORTH: (
        r"y|yc|n|north(ings?)?|norte|nord(wert|ing)?|noord|norr|hoch(wert)?|pohjoinen|połnoc|kuzey|север"
        r"|北坐标"
    ),
    Role.DISTANCE: r"dist(ance|ancia|anz|anza)?|offset|chainage|entfernung|cdp|cmp|trace|расстояние",
    Role.DEPTH: (
        r"depth[stuvw]?|dep|tiefe|teufe|prof(ondeur|undidade?|ondita)|diepte|djup|dybde|syvyys|глубина|深度"
        r"|twtt?|tvd(ss)?|plev|pres(sure)?|isobaric"
    ),
    Role.HEIGHT: r"z|height|alt(itude?|ura)?|elev(ation)?|hoe?he|hoogte|cota|radius|высота",
    Role.TIME: r"t|times?|date|year|month|day|hour|step|epoch|zeit|temps|tiempo",
}
# Words that say in which system or unit a coordinate is given.
_SYSTEMS = r"gda|agd|wgs|nad|mga|amg|utm|etrs|sirgas|nztm|nzgd|osgb|bng|sweref|gps"
_QUALIFIER = (
    rf"{_SYSTEMS}|itm|gk|lv|rd|epsg|geo\w*|nav|grid|map"
    r"|proj\w*|local|point|pos(ition)?|[ck]oord\w*|cent(er|re)|node|zone|dec(imal)?|deg(rees?)?|dd|m|km|ft|ms"
    r"|met(er|re)s?|valid|wert|rho|of|the"
)
_JOINED = rf"{_SYSTEMS}|geo|grid|pos|[ck]oord\w*|dec|deg|dd|k?m"
_LONGEST = 64


def words_of(name: str) -> list[str]:
    """Split a name at digits, signs and inner capitals, into lower-case words without accents."""
    letters = "".join(
        c for c in unicodedata.normalize("NFD", name[:_LONGEST]) if not unicodedata.combining(c)
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", letters))
    return re.findall(r"[^\W\d_]+", spaced.lower())


@lru_cache(1024)
def match_name(name: str) -> Match | None:
    """Return the role of a name such as "GDA94LAT", "Norte" or "Northing_m", or None."""
    words = words_of(name)
    roles = [_role_of(word) for word in words]
    rest = [
        (w, role) for w, role in zip(words, roles, strict=True) if role or not re.fullmatch(_QUALIFIER, w)
    ]
    # A lone letter counts for less than a word beside it: "Lon_E" is a longitude.
    named = [role for word, role in rest if role and len(word) > 1] or [
        role for word, role in rest if role and (len(rest) == 1 or word in "xy")
    ]
    if not named:
        return None
    return Match(named[0], all(role for _, role in rest))


def _role_of(word: str) -> Role | None:
    for role, pattern in _WORDS.items():
        # A qualifier may be joined to a map coordinate, as in "UTMX". A lone e or n takes only "utm".
        joined = role in ACROSS + UP and re.fullmatch(rf"(?:{_JOINED})?({pattern})(?:{_JOINED})?", word)
        if re.fullmatch(pattern, word) or (joined and (joined[1] not in "en" or "utm" in word)):
            return role
    return None
