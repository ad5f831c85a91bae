"""OLSRv2's one section. Nothing of it can be changed by a SET."""

from nhdpx.olsrv2.parameters import MeshLimits
from nhdpx.settings.config import SettingsPart
from nhdpx.settings.scope import Scope

OLSRV2 = Scope("olsrv2")
OLSRV2_MIB_ROOT = "1.3.6.1.2.1.219"

PART = SettingsPart(
    file_sections={OLSRV2.kind: MeshLimits},
    stored_sections={},
    subtrees=lambda _snmp: (OLSRV2_MIB_ROOT,),
    row_values=lambda _config, _scope: {},
    service_lines=(
        "# For passive interfaces: a packet socket hears what the routing daemon sends.",
        "CapabilityBoundingSet=CAP_NET_RAW",
        "AmbientCapabilities=CAP_NET_RAW",
        "RestrictAddressFamilies=AF_PACKET",
    ),
    reference_note=(
        "`[olsrv2]` limits what [passive interfaces](olsrd2.md) keep of other routers' TCs."
    ),
)
