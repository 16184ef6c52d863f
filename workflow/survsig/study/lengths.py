"""Which attributes of a network's links are lengths, and in what unit."""

import re

from survsig.network import Network

_UNITS = {
    "km": "km",
    "mi|miles?": "miles",
    "m|met(?:re|er)s?": "metres",
    "ft|feet": "feet",
}
_LENGTH = re.compile(
    rf"(?:(?:link|edge|line|pipe|shape)?(?:length|leng|len|laenge|länge)|dist(?:ance)?)(?:in)?"
    rf"(?P<unit>{'|'.join(_UNITS)})?|(?P<bare>km|miles?)"
)
_METRIC_FLOWS = r"(?im)^UNIT\S* (LPS|LPM|MLD|CMH|CMD|CMS|SI)"  # EPANET's lengths are then metres


def length_attributes(network: Network) -> list[str]:
    return [name for name in network.attribute_names("link") if _LENGTH.fullmatch(_bare(name))]


def length_unit(network: Network, name: str) -> str | None:
    found = _LENGTH.fullmatch(_bare(name))
    if found and (stated := found["unit"] or found["bare"]):
        return next(unit for spellings, unit in _UNITS.items() if re.fullmatch(spellings, stated))
    if network.model and name == "length":
        return "metres" if re.search(_METRIC_FLOWS, network.model) else "feet"
    return None


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
