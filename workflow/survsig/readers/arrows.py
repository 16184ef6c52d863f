"""yEd calls every graph directed, and shows what its user meant only by the arrowheads."""

from typing import NamedTuple

from survsig.errors import InputError
from survsig.readers.builder import NetworkBuilder
from survsig.readers.source import Source


class Arrows(NamedTuple):
    at_source: bool
    at_target: bool


def follow_arrows(builder: NetworkBuilder, source: Source, drawn: list[Arrows | None]) -> None:
    """A link with one arrowhead goes that way, and one with none or two goes both ways."""
    if not builder.directed or not any(drawn):
        return
    heads = [arrows or Arrows(False, True) for arrows in drawn]
    for i in (i for i, arrows in enumerate(heads) if arrows == (True, False)):
        builder.ends[2 * i : 2 * i + 2] = builder.ends[2 * i + 1], builder.ends[2 * i]
        builder.remarks.revised = True
    single = [arrows.at_source != arrows.at_target for arrows in heads]
    if all(single):
        return
    builder.directed = False
    if any(single):
        for attributes, one_way in zip(builder.link_attributes, single, strict=True):
            attributes |= {"one_way": True} if one_way else {}
    if source.options.directed is not None or "one_way" in source.options.model_fields_set:
        return
    builder.remarks.revised = True
    if any(single):
        raise InputError(
            f"{source.where}: some edges are drawn with an arrow and some without; set "
            "one_way = { one_way = true } in [network] to follow the drawing, or directed = true "
            "or directed = false for all of them"
        )
    builder.warn(
        "the file says that it is directed, but no edge is drawn with a single arrow, so all go "
        "both ways; set directed = false or directed = true in [network]"
    )
