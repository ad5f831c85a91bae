"""Our OLSRv2-MIB, judged by the module of RFC 7184."""

from tests.mibs.test_mib_files import FILES, OFFLINE, definitions, translate


def test_it_has_the_definitions_of_rfc_7184(shared):
    official = shared / "specs/mibs"
    theirs = definitions(official / "OLSRv2-MIB.txt", official)
    assert {"WillingnessTC", "olsrv2IibLinkSetTable", "olsrv2StateObjectsGroup"} <= theirs.keys()
    assert definitions(FILES.modules / "OLSRv2-MIB.txt", official) == theirs


def test_its_names_resolve_without_the_ietf_modules():
    row = "1.3.6.1.2.1.219.1.2.8.1.6.1.4.10.0.0.1.1.4.10.0.0.2"
    name = translate(OFFLINE, "-Os", row, modules="OLSRv2-MIB").strip()
    assert name == 'olsrv2TibRouterTopologySetMetricValue.ipv4."10.0.0.1".ipv4."10.0.0.2"'
