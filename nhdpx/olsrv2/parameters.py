"""The limits on what other routers' TCs can make us keep."""

from dataclasses import dataclass

from nhdpx.common.schema import Integer, Section, parameter

_COUNT = Integer(1, 10_000_000)


@dataclass(frozen=True)
class MeshLimits(Section):
    routers: int = parameter(
        4096, _COUNT, "The most routers whose TCs are kept. A dual-stack router counts twice."
    )
    advertised_links: int = parameter(65536, _COUNT, "The most links in all TCs.")
    routable_addresses: int = parameter(65536, _COUNT, "The most routable addresses in all TCs.")
    attached_networks: int = parameter(16384, _COUNT, "The most attached networks in all TCs.")
    tuples_per_router: int = parameter(
        4096, _COUNT, "The most links, addresses and networks of one router, together."
    )
    max_validity_s: int = parameter(
        3600,
        Integer(1, 4_000_000, "seconds"),
        "A TC is kept at most this long, whatever validity it claims.",
    )
