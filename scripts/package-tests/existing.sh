# shellcheck shell=bash disable=SC2016,SC2154
# Installs on a router whose snmpd is in use: it has SNMPv3 users, lldpd as a subagent, and a trap
# handler. What each of them gives is compared with what it gave before.

furnish() {
    must 'apt-get -y install snmp snmpd snmptrapd lldpd
        systemctl stop snmpd lldpd snmptrapd.socket snmptrapd'
    # As net-snmp-create-v3-user does, which leaves the keys in snmpd's own state.
    printf 'createUser %s SHA-256 auth-phrase AES privacy-phrase\n' watcher keeper narrow \
        >>"$tree/var/lib/snmp/snmpd.conf"
    cat >>"$tree/etc/snmp/snmpd.conf" <<'END'
rouser watcher priv
rwuser keeper priv
rouser narrow priv .1.3.6.1.2.1.1   # the help desk
trap2sink localhost site
END
    printf 'authCommunity execute site\ntraphandle default /usr/local/bin/on-trap\n' \
        >>"$tree/etc/snmp/snmptrapd.conf"
    printf '#!/bin/sh\ncat >>/var/tmp/traps\n' >"$tree/usr/local/bin/on-trap"
    echo 'DAEMON_ARGS=-x' >>"$tree/etc/default/lldpd"
    cat >"$tree/usr/local/bin/observe" <<'END'
#!/bin/bash
set -e
as() { "$2" -v3 -l priv -u "$1" -a SHA-256 -A auth-phrase -x AES -X privacy-phrase -On "${@:3}"; }
as watcher snmpwalk localhost .1.0.8802.1.1.2.1.3.3 | grep STRING  # lldpLocSysName
as keeper snmpset localhost .1.3.6.1.2.1.1.5.0 s router
as narrow snmpwalk localhost .1 | cut -d ' ' -f 1 | grep -v '^\.1\.3\.6\.1\.2\.1\.1\.9\.' | uniq
stat -c '%n %U %G %a' /var/agentx /var/agentx/master

# A switch's linkDown, whose objects would get other names if snmptrapd loaded other MIB modules.
rm -f /var/tmp/traps
snmptrap -v2c -c site localhost 42 .1.3.6.1.6.3.1.1.5.3 .1.3.6.1.2.1.2.2.1.1.7 i 7
sleep 1
grep -B 3 ' 7$' /var/tmp/traps | grep -v ^UDP
END
    must 'chmod 755 /usr/local/bin/*; systemctl start snmptrapd.socket snmpd lldpd'
}

test_existing() {
    local is_as_before='observe >/root/now && diff /root/before /root/now'
    new_machine
    furnish
    expect "the users, the subagent and the handler work" 'observe | tee /root/before
        ((PIPESTATUS == 0))'
    must 'sha256sum $(find /etc/snmp -type f) >/root/sums'
    typed "${quick_start[1]}"
    typed "${quick_start[2]}"
    cat "$work/output"
    expect "the user who could read everything can read NHDP-MIB" 'snmpwalk -v3 -l priv -u watcher \
        -a SHA-256 -A auth-phrase -x AES -X privacy-phrase localhost NHDP-MIB::nhdpMIB |
        grep "nhdpNibNeighborSetNSymmetric.* true(1)"'
    expect "the community has gained nothing" "! $walk | grep nhdpIfName"
    expect "the users, the subagent and the handler work as before" "$is_as_before"
    expect "doctor finds no fault" 'nhdpx doctor'
    must 'rm /var/tmp/traps; systemctl stop neighbour' # which takes wlan0 away
    expect "the handler gets our trap, once" 'sleep 3
        [[ $(grep -cE "nhdpIfStateChange|\.213\.0\.0\.3$" /var/tmp/traps) == 1 ]]'
    purge
    expect "the operator's files are as they were" 'sha256sum --check --quiet /root/sums'
    expect "and all three still work" "$is_as_before"
}

# The operator has moved setup's lines into the files that snmpd's and snmp's packages own.
test_conffile() {
    new_machine
    typed "${quick_start[1]}"
    typed "${quick_start[2]}"
    must 'cd /etc/snmp; cat snmpd.conf.d/nhdpx.conf >>snmpd.conf; cat snmp.local.conf >>snmp.conf
        rm snmpd.conf.d/nhdpx.conf snmp.local.conf; ln -s ../snmpd.conf snmpd.conf.d/link.off.conf
        sed -i /^includeDir/d snmpd.conf; sha256sum $PWD/snmp.conf $PWD/snmpd.conf >/root/sums'
    must 'systemctl stop neighbour; apt-get -y purge nhdpx'
    grep -q 'snmpd.conf belongs to another package' "$work/output" || die "FAILED: no notice"
    expect "a purge has changed no conffile" 'sha256sum --check --quiet /root/sums'
    must 'systemctl restart snmpd'
    expect "snmpd and its clients work, with no complaint" '
        [[ $(snmpget -v2c -c public -Oqv localhost .1.3.6.1.2.1.1.7.0 2>&1) == 72 ]]'
}

# doctor's command must open the zone that the interface is in, which is not the default one.
test_firewalld() {
    local zone
    new_machine
    typed "${quick_start[1]}"
    must 'apt-get -y --no-install-recommends install firewalld; systemctl start firewalld'
    typed "${quick_start[2]}"
    for zone in work ''; do
        must "firewall-cmd --reload; firewall-cmd --remove-interface=wlan0 --zone=work || true
            [[ -z '$zone' ]] || firewall-cmd --zone=$zone --add-interface=wlan0"
        must 'systemctl restart nhdpx'
        expect "doctor names the zone '$zone'" "nhdpx doctor |
            grep -o 'firewall-cmd ${zone:+--zone=$zone }--add-port[^\`]*' | head -n 1 | grep . >/root/fix"
        must 'sh /root/fix'
        expect "its command lets the neighbour's HELLOs in" "$has_neighbour"
    done
}
