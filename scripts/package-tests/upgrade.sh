# shellcheck shell=bash disable=SC2016,SC2154
# Upgrades routers that run an earlier release, by a package that was built on the other Debian.

declare -A RELEASED=([0.1.0]=ff9a8b9 [0.2.0]=546e02d)

# On Debian 12, for 0.1.0 builds only there.
build_released() {
    local version
    for version in "${!RELEASED[@]}"; do
        [[ -f $ROOTS/nhdpx_${version}_all.deb ]] ||
            build 12 operator "${RELEASED[$version]}" "$ROOTS"
    done
}

# install_released VERSION
install_released() {
    cp "$ROOTS/nhdpx_$1_all.deb" "$tree/root/old.deb"
    must 'apt-get -y --no-install-recommends install /root/old.deb snmptrapd'
}

# Compares two answers of `nhdpx show config --json`. A default may have changed only if the
# changelog says so, in a line that begins "The default of".
has_every_setting='python3 -c "
import json, sys
before, after = (json.load(open(path)) for path in sys.argv[1:])
changelog = open(\"/root/upgrading.md\").read().split()
kept = [row for row in before if row[\"source\"] != \"default\" or row[\"key\"] not in changelog]
lost = [row for row in kept if not any(row.items() <= each.items() for each in after)]
sys.exit(str(lost) if lost or not kept else 0)"'

# Runs apt, and no other command that could mend anything.
upgrade() {
    cp "$(built "$other_release")" "$tree/root/new.deb"
    grep '^- The default of' CHANGELOG.md | tr -d '`' >"$tree/root/upgrading.md"
    must "nhdpx show config --json >/root/before.json; echo $main_pid >/root/pid
        sha256sum /etc/nhdpx/* \$(find /etc/snmp -type f) >/root/sums"
    must 'apt-get -y install /root/new.deb </dev/null'
    expect "the upgrade has restarted the service" \
        "systemctl is-active nhdpx && [[ $main_pid != \$(</root/pid) ]]"
    expect "every setting has the same value and source" "nhdpx show config --json \
        >/root/after.json && $has_every_setting /root/before.json /root/after.json"
    expect "no file of settings has changed" 'sha256sum --check --quiet /root/sums'
}

# The neighbour's service makes wlan0 anew, so NHDP stops and starts there.
expect_trap() {
    must 'journalctl --sync; journalctl --cursor-file /root/cursor -n 1; systemctl restart neighbour'
    expect "a trap arrives" \
        'journalctl -u snmptrapd --after-cursor "$(</root/cursor)" | grep nhdpIfStateChange'
}

test_upgrade() { upgrade_from 0.2.0; }
test_upgrade_0_1_0() { upgrade_from 0.1.0; }

upgrade_from() {
    local has_route='echo >/dev/udp/198.18.0.2/9; ip route | grep "^198.18.0.2 .*wlan0"'
    new_machine 198.18.0.1/32 198.18.0.2/32
    set_tun_mode 600 # as on a host without udev
    install_released "$1"
    write_key 1 /etc/nhdpx/keys.toml
    printf '[defaults]\nauthentication = "require"\n' |
        tee -a "$tree/etc/nhdpx/nhdpx.toml" >"$tree/root/neighbour.toml"
    loadng_section wlan0 >>"$tree/etc/nhdpx/nhdpx.toml"
    loadng_section air >>"$tree/root/neighbour.toml"
    must 'cd /proc/sys/net/ipv4; echo 1 >ip_forward; echo 0 | tee conf/*/{send,accept}_redirects
        systemctl restart neighbour'
    typed 'sudo nhdpx setup wlan0 --trap-sink localhost'
    add_writer
    must 'cat /sys/class/net/wlan0/ifindex'
    local index
    index=$(<"$work/output")
    expect "$1 takes SETs" "$set NHDP-MIB::nhdpNHoldTime.0 u 7000 \
        NHDP-MIB::nhdpHHoldTime.$index u 9000 LOADNG-MIB::loadngNetTraversalTime.0 u 3000"
    expect "$1 has an authenticated neighbour" "$has_neighbour"
    expect "$1 finds a route" "$has_route"
    if [[ $1 == 0.1.0 ]]; then
        expect_capabilities DAC_OVERRIDE NET_BIND_SERVICE NET_ADMIN NET_RAW
        [[ $(probe) == 'public:opened private:opened socket:opened' ]] ||
            die "FAILED: the probe must be able to tell that 0.1.0 ignores file modes"
    fi
    note_exposure

    upgrade
    expect "the neighbour has returned" "$has_neighbour"
    expect "a walk shows the SETs" "$walk | grep 'nhdpHHoldTime.* 9000' &&
        $walk | grep 'nhdpNHoldTime.* 7000' &&
        snmpget -v2c -c public localhost LOADNG-MIB::loadngNetTraversalTime.0 | grep 3000"
    expect "a new SET is stored" "$set NHDP-MIB::nhdpNHoldTime.0 u 8000 &&
        grep 8000 /var/lib/nhdpx/settings.json"
    expect "LOADng finds its route again" "$has_route"
    expect_capabilities NET_BIND_SERVICE NET_ADMIN NET_RAW
    expect_confinement
    expect_exposure "$exposure_before"
    expect "doctor finds no fault" 'nhdpx doctor'
    expect_trap
    must 'rm /etc/snmp/snmpd.conf.d/writer.conf'
    purge
}

# A passive interface, and all that worked in 0.1.0 only because it ignored file modes.
test_upgrade_passive() {
    local hears_neighbour='nhdpx show links | grep 192.0.2.2'
    new_machine
    install_released 0.1.0
    must 'echo "agentXSocket /run/agentx/master" >/etc/snmp/snmpd.conf.d/moved.conf
        mkdir -m 700 /var/local/mesh; mkdir /etc/systemd/system/nhdpx.service.d
        printf "[Service]\nBindPaths=/var/local/mesh\n" \
            >/etc/systemd/system/nhdpx.service.d/override.conf
        printf "[daemon]\nstate_dir = \"/var/local/mesh\"\n" >>/etc/nhdpx/nhdpx.toml
        chmod 700 /etc/nhdpx; chmod 600 /etc/nhdpx/nhdpx.toml; systemctl restart snmpd'
    typed 'sudo nhdpx setup --passive wlan0 --trap-sink localhost'
    add_writer
    expect "0.1.0 takes a SET" "$set NHDP-MIB::nhdpNHoldTime.0 u 7000"
    expect "0.1.0 hears the neighbour" "$hears_neighbour"
    note_exposure

    upgrade
    expect "it hears the neighbour again" "$hears_neighbour"
    expect "a walk shows the SET" "$walk | grep 'nhdpNHoldTime.* 7000'"
    expect "a SET that cannot reach the air is now refused" \
        "{ $set NHDP-MIB::nhdpNHoldTime.0 u 8000 2>&1 || true; } | grep notWritable"
    expect "another is stored" "$set NHDP-MIB::nhdpNbrStateChangeWindow.0 t 4321 &&
        grep 43210 /var/local/mesh/settings.json"
    expect_capabilities NET_BIND_SERVICE NET_RAW
    expect "it has a packet socket" "ss --packet --processes | grep pid=$main_pid,"
    expect_confinement
    expect_exposure "$exposure_before"
    must 'systemctl reload nhdpx'
    expect_trap
    expect "the upgrade has opened no new subtree to managers" \
        'nhdpx doctor | grep "community of rocommunity .* but not .1.3.6.1.2.1.219"'
    must 'rm /etc/snmp/snmpd.conf.d/writer.conf; systemctl restart snmpd; nhdpx setup --yes'
    # No routing daemon speaks here, so the neighbour does not hear us.
    expect "after setup, doctor finds no other fault" 'nhdpx doctor --skip links'
}

# Sets exposure_before, in tenths.
note_exposure() {
    must 'systemd-analyze security nhdpx'
    exposure_before=$(sed -n 's/.*Overall exposure.*: \([0-9]\)\.\([0-9]\).*/\1\2/p' "$work/output")
    say "the earlier release's exposure is ${exposure_before:0:1}.${exposure_before:1}"
}
