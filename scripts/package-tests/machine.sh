# shellcheck shell=bash disable=SC2016,SC2034,SC2153,SC2154
# A Debian router under systemd-nspawn, with a neighbour and no other network, and ways to test it.

tree=$work/tree
nspawn='' init=''

inside() {
    nsenter --target "$init" --all env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin \
        DEBIAN_FRONTEND=noninteractive bash -c "$1"
}

# expect WHAT COMMAND: the command must succeed inside within a minute.
expect() {
    local deadline=$((SECONDS + 60))
    until inside "$2" >"$work/output" 2>&1; do
        ((SECONDS < deadline)) || { cat "$work/output" >&2; die "FAILED: $1"; }
        sleep 0.5
    done
    say "ok: $1"
}

# must COMMANDS: each must succeed inside at once.
must() {
    inside "set -e; $1" >"$work/output" 2>&1 || { cat "$work/output" >&2; die "FAILED: $1"; }
    ! grep -A 20 Traceback "$work/output" >&2 || die "FAILED: a traceback from $1"
}

# typed COMMAND: runs it as the user, who answers yes to every question.
typed() {
    say "\$ $1"
    must "yes | runuser -l operator -c $(printf %q "$1")"
}

boot() {
    local options=()
    if [[ ! -e /sys/fs/cgroup/cgroup.controllers ]]; then
        # Debian 13 boots on a host with version 1 of control groups only if we insist.
        options=(systemd.unified_cgroup_hierarchy=0 SYSTEMD_CGROUP_ENABLE_LEGACY_FORCE=1)
    fi
    "${NSPAWN[@]}" --directory "$tree" --boot --private-network "${options[@]}" \
        </dev/null >>"$work/console" 2>&1 &
    nspawn=$!
    until init=$(pgrep --parent "$nspawn" --exact systemd); do
        kill -0 "$nspawn" 2>/dev/null || { cat "$work/console" >&2; die "it did not boot"; }
        sleep 0.2
    done
    expect "Debian has booted" 'systemctl is-active multi-user.target'
}

restart_machine() {
    inside 'systemctl reboot' || true
    wait "$nspawn" || true
    boot
}

stop_machine() {
    [[ -z $init ]] || kill -KILL "$init" 2>/dev/null || true
    [[ -z $nspawn ]] || wait "$nspawn" 2>/dev/null || true
    nspawn='' init=''
}

# copy_tree SOURCE: makes the tree anew, with the package where the README's line looks for it.
copy_tree() {
    stop_machine
    rm -rf --one-file-system "$tree"
    cp -a "$1" "$tree"
    install -D -t "$tree/home/operator/dist" "$(built "$release")"
}

# new_machine [OUR ADDRESS, THE NEIGHBOUR'S]: boots a router on which nhdpx is not yet installed.
new_machine() {
    local ours=${1:-192.0.2.1/24} theirs=${2:-192.0.2.2/24}
    if [[ ! -d $work/base ]]; then # with what the tests install later; earlier releases need pyroute2
        copy_tree "$(minimal_root "$release")"
        run_in "$tree" sh -c 'apt-get -qq update &&
            apt-get -qq -y --no-install-recommends install dbus iproute2 &&
            apt-get -qq -y --download-only install /home/operator/dist/*.deb snmptrapd lldpd &&
            apt-get -qq -y --download-only --no-install-recommends install python3-scapy firewalld \
                python3-pyroute2' \
            </dev/null >"$work/output" 2>&1 || { cat "$work/output" >&2; die "apt failed"; }
        mv "$tree" "$work/base"
    fi
    copy_tree "$work/base"

    # wlan0 leads to a namespace in which a neighbour runs, once nhdpx is installed.
    cat >"$tree/etc/systemd/system/neighbour.service" <<END
[Unit]
StartLimitIntervalSec=0
[Service]
PrivateNetwork=yes
ExecStartPre=-ip link del air
ExecStartPre=ip link add air up type veth peer name wlan0 netns 1
ExecStartPre=ip address add $theirs dev air
ExecStartPre=nsenter -t 1 -n ip address add $ours dev wlan0
ExecStartPre=nsenter -t 1 -n ip link set wlan0 up
ExecStart=sh -c 'until [ -e /etc/nhdpx/nhdpx.toml ]; do sleep 0.2; done; exec nhdpx run air \\
    --config /root/neighbour.toml --agentx-socket /run/none \\
    --state-dir /run/neighbour --control-socket /run/neighbour/control'
Restart=always
[Install]
WantedBy=multi-user.target
END
    touch "$tree/root/neighbour.toml"
    # The tests restart snmpd more often than systemd would allow.
    mkdir "$tree/etc/systemd/system/snmpd.service.d"
    printf '[Unit]\nStartLimitIntervalSec=0\n' >"$tree/etc/systemd/system/snmpd.service.d/test.conf"
    systemctl --quiet --root "$tree" enable neighbour
    boot
}

# add_writer: adds the SNMPv3 user of docs/snmpd.md, for $set.
add_writer() {
    sed -n '/^createUser meshadmin/,/^access/p' docs/snmpd.md >"$tree/etc/snmp/snmpd.conf.d/writer.conf"
    mkdir "$tree/root/writer"
    sed -n '/^# Manager: .*\/snmp.conf/,/^defPrivPassphrase/p' docs/snmpd.md >"$tree/root/writer/snmp.conf"
    must 'systemctl restart snmpd'
}

# write_key NUMBER FILE: writes a key file that only root can read.
write_key() {
    (umask 077 && printf '[[key]]\nsecret = "%064d"\n' "$1" >"$tree$2")
}

# set_tun_mode MODE: unless nspawn could not make the device, and has mounted the host's.
set_tun_mode() {
    must "mountpoint --quiet /dev/net/tun || chmod $1 /dev/net/tun"
}

# loadng_section INTERFACE
loadng_section() {
    printf '[loadng]\ninterfaces = ["%s"]\nprefixes = ["198.18.0.0/24"]\n' "$1"
}

# expect_capabilities NAME...: the running daemon has just these, in every set, and is not root.
expect_capabilities() {
    local -A bits=([DAC_OVERRIDE]=1 [NET_BIND_SERVICE]=10 [NET_ADMIN]=12 [NET_RAW]=13)
    local name mask=0
    for name; do ((mask |= 1 << bits[$name])); done
    expect "the daemon is not root, and its capabilities are: $*" "cd /proc/$main_pid &&
        grep ^Cap status && grep \"^Uid:.\$(id -u nhdpx)\\b\" status &&
        [[ \$(grep -c '^Cap.*$(printf %016x "$mask")' status) == 5 ]]"
}

# expect_exposure TENTHS
expect_exposure() {
    must "systemd-analyze security --threshold=$1 nhdpx"
    say "ok: $(grep -o 'Overall exposure.*[0-9]' "$work/output")"
}

# probe: runs probe.py as a command of nhdpx.service, so with its user and its sandbox.
probe() {
    install -m 644 -D -t "$tree/usr/local/probe" scripts/package-tests/probe.py
    must 'cd /usr/local/probe
        echo text >public; chmod 644 public; install -m 600 public private
        systemd-run --quiet --unit probed --socket-property ListenStream=$PWD/socket \
            --socket-property SocketMode=0600 sleep infinity
        mkdir -p /run/systemd/system/nhdpx.service.d
        printf "[Service]\nExecReload=\nExecReload=python3 $PWD/probe.py\n" \
            >/run/systemd/system/nhdpx.service.d/probe.conf
        systemctl daemon-reload; systemctl reload nhdpx
        rm -r /run/systemd/system/nhdpx.service.d; systemctl daemon-reload
        systemctl stop probed.socket probed.service 2>/dev/null || true
        mv /var/lib/nhdpx/probed /root/probed'
    paste -sd ' ' "$tree/root/probed"
}

expect_confinement() {
    local found
    found=$(probe)
    [[ $found == 'public:opened private:denied socket:denied private:refused socket:refused' ]] ||
        die "FAILED: the probe found $found"
    say "ok: a root-only file and socket are closed to the service, and the opener refuses them"
}

purge() {
    must 'systemctl disable --now neighbour; rm -rf /run/neighbour /home/operator/dist'
    must 'apt-get -y purge nhdpx'
    expect "a purge leaves no file" '! find /etc /run /usr /var -iname "*nhdp*" | grep .'
    expect "and no account" '! getent passwd nhdpx && ! getent group nhdpx'
}

set='SNMPCONFPATH=/etc/snmp:/root/writer snmpset localhost'
walk='snmpwalk -v2c -c public localhost NHDP-MIB::nhdpMIB'
has_neighbour="$walk | grep 'nhdpNibNeighborSetNSymmetric.* true(1)'"
main_pid='$(systemctl show --value -p MainPID nhdpx)'
others_files="dpkg --verify snmp snmpd snmptrapd libsnmp-base | (! grep -v missing)"
