"""olsrd2's telnet tables and our MIBs, brought into one form."""

from collections import defaultdict
from ipaddress import ip_address

from tests.olsrv2.wire import representable

_INFINITE = 0xFFFFFF
_STATUSES = {1: "pending", 2: "heard", 3: "symmetric", 4: "lost"}


def _metric(row, direction):
    """olsrd2 holds its own measurements in full, and a message has 12 bits for them."""
    value = int(row[f"domain_metric_{direction}_raw"])
    return representable(value) if value < _INFINITE else None


def _metrics(row):
    return _metric(row, "in"), _metric(row, "out")


def _is(row, key):
    return row[key] == "true"


def their_values(tables):
    ours = {row["if_address"] for row in tables["if_addr"] if not _is(row, "if_address_lost")}
    (local,) = tables["local"]
    addresses = defaultdict(set)
    for row in tables["link_addr"]:
        addresses[row["link_bindto"]].add(row["link_address"])
    links = {row["link_bindto"]: row for row in tables["link"]}
    usable = {name: row for name, row in links.items() if row["link_status"] == "symmetric"}
    by_originator = {row["neighbor_originator"]: row for row in usable.values()}

    def advertised(table, key):
        """olsrd2 also keeps what names its own router. RFC 7181 section 16.3.3 does not."""
        return {(row["node"], row[key]): row for row in tables[table] if row[key] not in ours}

    edges, attached = advertised("edge", "edge"), advertised("attached_network", "attached_net")
    # It files a routable address as a network at distance 0, and an originator only as an edge.
    routable = edges | {key: row for key, row in attached.items() if not row["domain_distance"]}
    return {
        "addresses": ours,
        "originators": (local["local_orig4"], local["local_orig6"]),
        "TC times": (1000 * local["local_itime"], 1000 * local["local_vtime"]),
        "ANSN": int(local["local_ansn"]),
        "statuses": {min(addresses[name]): row["link_status"] for name, row in links.items()},
        "links": {
            min(addresses[name]): (*_metrics(row), _is(row, "link_flood_local"))
            for name, row in usable.items()
        },
        "two-hop": {
            (min(addresses[row["link_bindto"]]), row["twohop_address"]): _metrics(row)
            for row in tables["link_twohop"]
            if row["link_bindto"] in usable
        },
        "neighbors": {
            row["neighbor_originator"]: (
                *_metrics(row),
                by_originator[row["neighbor_originator"]]["link_flood_willingness"],
                row["domain_mpr_willingness"],
                _is(by_originator[row["neighbor_originator"]], "link_flood_remote"),
                _is(row, "domain_mpr_remote"),
                _is(row, "domain_mpr_local"),
            )
            for row in tables["neighbor"]
            if row["neighbor_originator"] in by_originator
        },
        "routers": {
            row["node"]: row["node_ansn"] for row in tables["node"] if not _is(row, "node_virtual")
        },
        "edges": {key: (row["edge_ansn"], _metric(row, "out")) for key, row in edges.items()},
        "routable": {key: _metric(row, "out") for key, row in routable.items()},
        "networks": {
            key: (row["attached_net_ansn"], row["domain_distance"], _metric(row, "out"))
            for key, row in attached.items()
            if row["domain_distance"]
        },
        "own networks": {
            row["lan"]: (row["domain_distance"], _metric(row, "out")) for row in tables["lan"]
        },
    }


def _text(octets):
    return str(ip_address(bytes(octets)))


def named(index):
    """The addresses in an index, as text. A prefix length may follow the last."""
    names = []
    while len(index) > 1:
        names.append(_text(index[2 : 2 + index[1]]))
        index = index[2 + index[1] :]
    if index:
        names[-1] += f"/{index[0]}"
    return names[0] if len(names) == 1 else tuple(names)


def our_values(column):
    """`column` gives the instances of an object by their indexes."""

    def scalar(name):
        return column(name).get((0,))

    def rows(prefix, *names):
        columns = [column(prefix + name) for name in names]
        return {index: tuple(each.get(index) for each in columns) for index in columns[0]}

    def truths(values):
        return tuple({1: True, 2: False}.get(each) for each in values)

    addresses = defaultdict(set)
    for remote, address in rows("nhdpDiscIf", "Index", "SetIpAddr").values():
        addresses[remote].add(_text(address) if address else "")
    statuses = column("nhdpxLinkStatus")
    names = {index: min(addresses[index[1]], default="") for index in statuses}
    usable = {index for index, status in statuses.items() if _STATUSES[status] == "symmetric"}
    symmetric = column("nhdpNibNeighborSetNSymmetric")
    metrics = "InMetricValue", "OutMetricValue"
    neighbors = rows(
        "olsrv2NibNeighborSetN",
        *("OrigIpAddr", *metrics, "WillFlooding", "WillRouting"),
        *("FloodingMpr", "RoutingMpr", "MprSelector"),
    )
    originators = (scalar(f"nhdpxMeshIpv{version}Originator") for version in (4, 6))

    def table(prefix, *names):
        found = rows(prefix, *names).items()
        return {named(index): row if len(row) > 1 else row[0] for index, row in found}

    return {
        "addresses": set(map(_text, column("nhdpLibLocalIfSetIpAddr").values())),
        "originators": tuple(each and _text(each) for each in originators),
        "TC times": (scalar("olsrv2TcInterval"), scalar("olsrv2THoldTime")),
        "ANSN": scalar("olsrv2NibNeighborSetTableAnsn"),
        "statuses": {names[index]: _STATUSES[status] for index, status in statuses.items()},
        "links": {
            names[index]: (*row[:2], *truths(row[2:]))
            for index, row in rows("olsrv2IibLinkSet", *metrics, "MprSelector").items()
            if index in usable
        },
        "two-hop": {
            (names.get(index[:2]), named(index[2:])): row
            for index, row in rows("olsrv2Iib2HopSet", *metrics).items()
        },
        "neighbors": {
            _text(row[0]): (*row[1:5], *truths(row[5:]))
            for index, row in neighbors.items()
            if symmetric.get(index) == 1
        },
        "routers": table("olsrv2TibAdRemoteRouterSet", "MaxSeqNo"),
        "edges": table("olsrv2TibRouterTopologySet", "SeqNo", "MetricValue"),
        "routable": table("olsrv2TibRoutableAddressTopologySet", "MetricValue"),
        "networks": table("olsrv2TibAttNetworksSet", "SeqNo", "Dist", "MetricValue"),
        "own networks": table("olsrv2LibLocAttNetSet", "Distance", "MetricValue"),
    }


def differences(ours, theirs):
    """By subject: what only we have, and what only olsrd2 has."""

    def items(value):
        return set(value.items() if isinstance(value, dict) else value)

    found = {
        key: (items(ours[key]) - items(theirs[key]), items(theirs[key]) - items(ours[key]))
        for key in theirs
        if key != "ANSN" and ours[key] != theirs[key]
    }
    # olsrd2 raises its ANSN about once a second, and the wire shows that only in its next TC.
    if ours["ANSN"] is None or (theirs["ANSN"] - ours["ANSN"]) % 65536 > 4:
        found["ANSN"] = ours["ANSN"], theirs["ANSN"]
    return found
