"""Joining ports where `wiring.connect` alone cannot.

`wiring.connect` is for streams of one layout. It compares only the payloads' widths, so it would
take the same fields in another order, and garble them.
"""

from collections.abc import Iterable

from amaranth import Module
from amaranth.lib import stream, wiring


def forward(
    m: Module, source: stream.Interface, sink: stream.Interface, fields: Iterable[str]
) -> None:
    """Join the handshakes and the named fields, which both must have."""
    m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
    m.d.comb += [sink.p[name].eq(source.p[name]) for name in fields]


def expose(m: Module, outer: wiring.Component, inner: wiring.Component, name: str) -> None:
    """Join a component's port to the one of the same name and direction on a part of it."""
    member, own, part = outer.signature.members[name], getattr(outer, name), getattr(inner, name)
    if member.is_signature:
        wiring.connect(m, wiring.flipped(own), part)
    else:
        m.d.comb += part.eq(own) if member.flow is wiring.In else own.eq(part)
