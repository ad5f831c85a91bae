import pytest

from nhdpx.netsnmp.programs import Program


@pytest.mark.parametrize(
    ("words", "addresses", "options"),
    [
        # Debian's, as /proc shows it once snmpd has cut up the list of modules.
        ("-LOw -u Debian-snmp -I -smux mteTrigger -f", [], {"-I": "-smux,mteTrigger", "-f": ""}),
        ("-fC -c a,b -Lf /dev/null udp:1161", ["udp:1161"], {"-C": "", "-c": "a,b"}),
        ("-LS 0-6 d -LS4d -Ls d -x/run/x 127.0.0.1 ::1", ["127.0.0.1", "::1"], {"-x": "/run/x"}),
        ("-Dall --master=agentx -I -smux localhost", ["localhost"], {"--": "master=agentx"}),
    ],
)
def test_the_command_line_is_read_as_snmpd_reads_it(words, addresses, options):
    program = Program("snmpd", 1, ["snmpd", *words.split()], {}, is_service=False)
    assert program.addresses == addresses
    assert {flag: program.option(flag) for flag in options} == options
