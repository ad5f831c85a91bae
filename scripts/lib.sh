# shellcheck shell=bash disable=SC2034
# What the scripts share. Sourcing it moves to the top of the checkout.

set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
PATH=$PATH:/usr/sbin:/sbin

# Debian's packages, one to a line.
DEMO_PACKAGES=(
    graphviz
    iproute2
    python3
    python3-venv
    snmp
    snmpd
    snmptrapd
    util-linux
)
TEST_PACKAGES=(
    "${DEMO_PACKAGES[@]}"
    iputils-ping
    libfaketime
    libmonitoring-plugin-perl
    nftables
    openssl
    procps
    prometheus
    prometheus-snmp-exporter
    python3-scapy
    python3-sortedcontainers
    shellcheck
    smitools
    strace
    tshark
)

say() { printf '%s: %s\n' "${0##*/}" "$*" >&2; }
die() { say "$@"; exit 1; }

# need_packages PACKAGE...: installs those that are missing.
need_packages() {
    if ! command -v dpkg-query >/dev/null; then
        say "this is not Debian, so make sure that you have the likes of: $*"
        return
    fi
    local package status missing=()
    for package; do
        status=$(dpkg-query -W -f ' ${db:Status-Status}' "$package" 2>/dev/null) || true
        [[ $status == *' installed'* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    say "installing ${missing[*]}"
    if ((EUID == 0)); then
        scripts/install-packages "${missing[@]}"
    elif command -v sudo >/dev/null; then
        sudo scripts/install-packages "${missing[@]}"
    else
        die "there is no sudo; as root, run: $PWD/scripts/install-packages ${missing[*]}"
    fi
}

# The system's Python comes first: the package runs on it, and a home-built one is often slower.
suitable_python() {
    local python
    for python in /usr/bin/python3 python3; do
        if "$python" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    return 1
}

# need_venv EXTRA: makes .venv hold this checkout with that extra, if any, and puts it on PATH.
need_venv() {
    local target=.${1:+[$1]} stamp=.venv/installed${1:+-$1}
    if ! .venv/bin/python -m pip --version >/dev/null 2>&1; then
        local python
        python=$(suitable_python) || die "nhdpx needs Python 3.11 or later, with venv, as python3"
        say "making .venv with $python"
        "$python" -m venv --clear .venv
    fi
    if [[ ! -f $stamp || $(<"$stamp") != "$(venv_fingerprint)" ]]; then
        say "installing nhdpx and its Python dependencies into .venv"
        .venv/bin/python -m pip install --quiet --editable "$target"
        venv_fingerprint >"$stamp"
    fi
    PATH=$PWD/.venv/bin:$PATH
    # Without a cache of bytecode, each daemon and command would compile the source anew.
    unset PYTHONDONTWRITEBYTECODE
}

# Changes when the checkout moves, its dependencies change, or a package comes or goes.
venv_fingerprint() {
    {
        pwd
        cat pyproject.toml
        printf '%s\n' .venv/lib/*/site-packages/*.dist-info .venv/bin/*
    } | sha256sum
}

# shell_scripts: prints the path of each shell script in the project.
shell_scripts() {
    grep -rlIE '^#!/bin/(ba)?sh$|^# shellcheck shell=' .ci benchmarks packaging scripts | sort
}

# The command that run_pytest starts. scripts/coverage replaces it.
PYTEST=(python -m pytest)

# run_pytest ARGUMENT...: runs pytest where it may make network namespaces.
run_pytest() {
    local wrapper=()
    if unshare --net true 2>/dev/null; then
        :
    elif unshare --user --map-root-user --net true 2>/dev/null; then
        # pytest names its temporary directory after the user, and root's is not ours.
        wrapper=(env "LOGNAME=$(id -un)" unshare --user --map-root-user)
    else
        say "network tests cannot run: they need root or user namespaces"
    fi
    # More workers than cores, since a network test mostly waits.
    "${wrapper[@]}" "${PYTEST[@]}" -n 4 --dist loadfile -r fEs "$@"
}
