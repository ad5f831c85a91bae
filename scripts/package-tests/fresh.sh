# shellcheck shell=bash disable=SC2016,SC2154
# Types the README's commands on a new router. Then disturbs, reboots, upgrades and purges it.

check_installing() {
    typed "${quick_start[1]}"
    expect "the service runs, on no interface" '[[ $(nhdpx show interfaces --json) == "[]" ]]'
    expect "it has reached the stock AgentX socket" 'nhdpx doctor | grep "is registered"'
    expect "installing has widened no view" \
        '! snmpwalk -v2c -c public -On localhost .1.3.6.1.2.1.213 | grep "213\."'
    expect "the AgentX socket is as snmpd made it" '[[ $(stat -c %U%a /var/agentx) == root700 ]]'
    must 'ls -R /etc/snmp >/root/snmp-before'
}

check_quick_start() {
    typed "${quick_start[2]}"
    cat "$work/output"
    grep -q 'confirmed: snmpd serves NHDP-MIB' "$work/output" || die "FAILED: setup did not confirm"
    typed "${quick_start[3]}"
    grep 'NHDP-MIB::nhdpIfName.* wlan0' "$work/output" || die "FAILED: no walk by name"
    expect "snmptrapd has logged a trap" 'journalctl -u snmptrapd | grep nhdp'
    typed "${quick_start[4]}"
    grep 'OID: NHDP-MIB::nhdpIfStateChange' "$work/output" || die "FAILED: no named trap"
    expect "a neighbour is symmetric" "$has_neighbour"
    expect "doctor finds no fault" 'nhdpx doctor'
    expect "doctor finds its test trap" 'nhdpx doctor --send-trap | grep "snmptrapd logged it"'
    expect "setup is safe to repeat" "${quick_start[2]#sudo } | grep 'nothing to change'"
    expect "no other package's file has changed" "$others_files"
}

check_service() {
    expect_exposure 16
    expect_capabilities NET_BIND_SERVICE
    expect_confinement
    expect "another user cannot use the control socket" \
        'runuser -l operator -c "nhdpx show links" 2>&1 | grep "not allowed"'
    must 'adduser operator nhdpx'
    expect "a member of its group can" 'runuser -l operator -c "nhdpx show links" | grep symmetric'
    expect "completion works" '. /usr/share/bash-completion/completions/nhdpx
        COMP_WORDS=(nhdpx show li) COMP_CWORD=2; _shtab_nhdpx; [[ $COMPREPLY == links ]]'

    must 'systemctl restart snmpd'
    expect "it serves again after snmpd restarts" "$has_neighbour"
    must "kill -KILL $main_pid"
    expect "it is restarted after a crash" "$has_neighbour"
    must "kill -STOP $main_pid"
    expect "the watchdog ends a hang" 'journalctl -u nhdpx | grep "Watchdog timeout"'
    expect "and it is restarted" "$has_neighbour"
    must 'echo "h_hold_time_ms = 9000" >>/etc/nhdpx/nhdpx.toml; systemctl reload nhdpx'
    expect "a reload takes up the file" "$walk | grep 'nhdpHHoldTime.* 9000'"
    must 'echo oops >>/etc/nhdpx/nhdpx.toml; ! systemctl reload nhdpx'
    expect "a reload of a bad file fails, and it runs on" "$has_neighbour"
    must 'sed -i /^oops/d /etc/nhdpx/nhdpx.toml'
}

check_opener() {
    expect "the opener exits when it is idle" '! systemctl is-active nhdpx-opener.service'
    must 'systemctl mask --runtime nhdpx-opener.socket; systemctl stop nhdpx-opener.socket
        systemctl restart snmpd'
    expect "doctor names a stopped opener" 'nhdpx doctor | grep "nhdpx-opener does not listen"'
    expect "NHDP runs on meanwhile" 'nhdpx show links | grep symmetric'
    must 'systemctl unmask --runtime nhdpx-opener.socket'
    expect "systemd brings the opener back" "$has_neighbour"
    must 'chown root /var/lib/nhdpx'
    expect "doctor names a state directory that is not ours" \
        'nhdpx doctor | grep "chown nhdpx: /var/lib/nhdpx"'
    must 'chown nhdpx: /var/lib/nhdpx'
}

check_other_commands() {
    expect "topology works" 'nhdpx topology --format netjson | grep 192.0.2.2'
    expect "report works" 'nhdpx report'
    expect "a command that needs scapy says how to install it" \
        'runuser -l operator -c "nhdpx decode --fields /dev/null" 2>&1 | grep "apt install"'
    typed "$(sed 's/.*run: //' "$work/output")"
    sed -n '/^from scapy/,/^```$/{/^```/!p}' docs/research.md >"$tree/root/craft.py"
    expect "decode reads what the scapy example of docs/research.md crafts" \
        'cd /root && python3 craft.py && nhdpx decode hello.pcap | grep "this_if.*192.0.2.2"'
}

check_keys() {
    write_key 1 /etc/nhdpx/keys.toml
    write_key 2 /root/keys.toml
    must 'cp /etc/nhdpx/nhdpx.toml /root/plain.toml
        printf "[defaults]\nauthentication = \"require\"\n" | tee -a /etc/nhdpx/nhdpx.toml \
            >/root/neighbour.toml
        printf "[daemon]\nkey_file = \"/root/keys.toml\"\n" >>/root/neighbour.toml
        systemctl restart nhdpx neighbour'
    expect "it starts with a key file that is root's, and refuses another key" \
        "nhdpx doctor | grep -i 'fault.*HELLO.*key' && ! $has_neighbour"
    must 'install -m 600 /root/keys.toml /etc/nhdpx; systemctl reload nhdpx'
    expect "a reload takes up the new key" "$has_neighbour"
    must 'cp /root/plain.toml /etc/nhdpx/nhdpx.toml; : >/root/neighbour.toml
        systemctl restart nhdpx neighbour'
}

check_other_socket() {
    must 'echo "agentXSocket /run/agentx/master" >/etc/snmp/snmpd.conf.d/moved.conf
        systemctl restart snmpd'
    expect "doctor sees that snmpd has moved its socket" \
        'nhdpx doctor | grep "listens at /run/agentx/master"'
    must 'nhdpx setup --yes'
    expect "setup follows it" "$has_neighbour"
    must 'systemctl stop snmpd; rm -rf /run/agentx; systemctl start snmpd'
    expect "and it serves again when snmpd makes the directory anew" "$has_neighbour"
    must 'rm /etc/snmp/snmpd.conf.d/moved.conf; systemctl restart snmpd; nhdpx setup --yes'
    expect "setup follows it back" "$has_neighbour"
}

check_closed_directory() {
    local own='--config /dev/null --control-socket /run/own/control'
    must "systemctl stop nhdpx
        echo 'agentXPerms 0660 0755 root users' >/etc/snmp/snmpd.conf.d/perms.conf
        systemctl restart snmpd
        systemd-run --quiet --unit own --uid operator -p RuntimeDirectory=own \
            -p AmbientCapabilities=CAP_NET_BIND_SERVICE nhdpx run wlan0 --state-dir /run/own $own"
    expect "for a daemon without the opener, doctor names the directory with mode 0700" \
        "nhdpx doctor $own | grep -A1 'permissions of /var/agentx keep' | grep -o 'chmod[^\`]*'"
    must "$(<"$work/output")"
    expect "and its fix works" "$has_neighbour"
    must 'systemctl stop own; rm /etc/snmp/snmpd.conf.d/perms.conf; chmod 700 /var/agentx
        systemctl restart snmpd nhdpx'
}

check_loadng() {
    cp "$tree/etc/nhdpx/nhdpx.toml" "$tree/root/plain.toml"
    loadng_section wlan0 >>"$tree/etc/nhdpx/nhdpx.toml"
    loadng_section air >"$tree/root/neighbour.toml"
    set_tun_mode 666 # as udev leaves it
    must 'systemctl restart neighbour; nhdpx setup --yes
        ip address add 198.18.0.1/32 dev wlan0; ip address del 192.0.2.1/24 dev wlan0'
    must 'ip() { nsenter -n -t $(systemctl show --value -p MainPID neighbour) ip "$@"; }
        ip address add 198.18.0.2/32 dev air; ip address del 192.0.2.2/24 dev air'
    expect_capabilities NET_BIND_SERVICE NET_ADMIN NET_RAW
    expect_exposure 20
    expect "LOADng finds a route" \
        'echo >/dev/udp/198.18.0.2/9; ip route | grep "^198.18.0.2 .*wlan0"'
    expect "LOADNG-MIB shows it by name" \
        'snmpwalk -v2c -c public localhost LOADNG-MIB::loadngRoutingSetRouteCost | grep ": 1"'
    must 'cp /root/plain.toml /etc/nhdpx/nhdpx.toml; : >/root/neighbour.toml
        systemctl restart neighbour'
    expect "without it, doctor names the spare privileges" 'nhdpx doctor | grep "not need them"'
    must 'nhdpx setup --yes'
    expect_capabilities NET_BIND_SERVICE
}

check_snmpv3() {
    add_writer
    expect "the SNMPv3 user of docs/snmpd.md can write" "$set NHDP-MIB::nhdpNHoldTime.0 u 7000"
    expect "but only in our subtrees" "$set .1.3.6.1.2.1.1.5.0 s other 2>&1 | grep noAccess"
    must 'rm /etc/snmp/snmpd.conf.d/writer.conf'
}

check_reboot_and_upgrade() {
    local settings_kept="$has_neighbour && $walk | grep 'nhdpHHoldTime.* 9000' &&
        $walk | grep 'nhdpNHoldTime.* 7000'"
    restart_machine
    expect "after a reboot, the file's settings and the SET hold" "$settings_kept"
    dpkg-deb --raw-extract "$(built "$release")" "$work/next"
    sed -i 's/^Version: .*/&+next/' "$work/next/DEBIAN/control"
    dpkg-deb --build "$work/next" "$tree/root/next.deb" >/dev/null
    must "systemctl start nhdpx-opener; echo $main_pid >/root/pid
        apt-get -y install /root/next.deb </dev/null"
    expect "an upgrade to a later release restarts the service" "[[ $main_pid != \$(</root/pid) ]]"
    expect "and keeps the settings" "$settings_kept"
}

test_fresh() {
    new_machine
    check_installing
    check_quick_start
    check_service
    check_opener
    check_other_commands
    check_keys
    check_other_socket
    check_closed_directory
    check_snmpv3
    check_loadng
    check_reboot_and_upgrade
    purge
    expect "and /etc/snmp as it was" "ls -R /etc/snmp | diff - /root/snmp-before && $others_files"
    expect "snmpd still answers" 'snmpget -v2c -c public localhost .1.3.6.1.2.1.1.3.0'
}
