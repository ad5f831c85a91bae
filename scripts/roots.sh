# shellcheck shell=bash
# Root file systems of Debian releases, for the scripts that try nhdpx on them. Source lib.sh first.
# They are kept in NHDPX_ROOTS between runs. Remove that directory to start afresh.

shopt -s inherit_errexit
((EUID == 0)) || die "run this as root"
need_packages debootstrap git procps systemd-container util-linux

ROOTS=${NHDPX_ROOTS:-/var/cache/nhdpx-roots}
declare -A CODENAMES=([12]=bookworm [13]=trixie)

# The mount namespace keeps even nspawn's own mounts off the host.
NSPAWN=(unshare --mount systemd-nspawn --quiet --register=no --keep-unit --link-journal=no
    --console=pipe)

# With --keep-unit, two containers would share one control group.
install -d -m 700 "$ROOTS"
exec 9>"$ROOTS/lock"
flock --nonblock 9 || { say "waiting for another run to end"; flock 9; }
git diff --quiet HEAD || say "changes that are not committed are left out"

check_release() {
    [[ -v CODENAMES[$1] ]] || die "the release must be 12 or 13, not '$1'"
}

# minimal_root RELEASE: prints the path of a root that has little more than apt, systemd and sudo.
# Its user "operator" may run anything by sudo.
minimal_root() (
    root=$ROOTS/minimal-$1
    if [[ ! -d $root ]]; then
        say "making a Debian $1 root"
        rm -rf --one-file-system "$root.new"
        unshare --mount debootstrap --variant=minbase --include=sudo,systemd,systemd-sysv \
            "${CODENAMES[$1]}" "$root.new" >"$root.log" ||
            die "debootstrap failed: see $root.log"
        printf '127.0.0.1 localhost\n::1 localhost\n' >>"$root.new/etc/hosts"
        chroot "$root.new" useradd --create-home --shell /bin/bash --gid users operator || exit
        chmod 755 "$root.new/home/operator"
        printf '%s\n' 'operator ALL=NOPASSWD: ALL' 'Defaults env_keep+=DEBIAN_FRONTEND, !fqdn' \
            >"$root.new/etc/sudoers.d/operator"
        chroot "$root.new" apt-get clean
        mv "$root.new" "$root"
    fi
    echo "$root"
)

# run_in ROOT [OPTION OF NSPAWN...] COMMAND...: runs it there, on the host's network.
run_in() {
    "${NSPAWN[@]}" --as-pid2 --resolv-conf=replace-host --setenv=DEBIAN_FRONTEND=noninteractive \
        --drop-capability=CAP_SYS_ADMIN,CAP_SYS_BOOT,CAP_NET_RAW --directory "$@"
}

# run_offline_in ROOT [OPTION OF NSPAWN...] COMMAND...: runs it on a network of its own. Only
# then does nspawn let it set the network sysctls that a lab needs.
run_offline_in() {
    "${NSPAWN[@]}" --as-pid2 --private-network --drop-capability=CAP_SYS_BOOT --directory "$@"
}

# work_root RELEASE: prints the path of a root that keeps what the project's scripts install in it.
work_root() {
    local minimal root=$ROOTS/work-$1
    if [[ ! -d $root ]]; then
        minimal=$(minimal_root "$1")
        rm -rf --one-file-system "$root.new"
        cp -a "$minimal" "$root.new"
        run_in "$root.new" sh -c 'apt-get -qq update &&
            apt-get -qq -y --no-install-recommends install ca-certificates git' </dev/null >&2
        mv "$root.new" "$root"
    fi
    echo "$root"
}

# in_clone RUNNER RELEASE USER COMMIT COMMAND...: runs it in that user's clone, in the work root.
# RUNNER is run_in or run_offline_in.
in_clone() {
    local runner=$1 user=$3 home=/home/$3 shared=${NHDPX_SHARED:-../shared} root commit
    [[ $user != root ]] || home=/root
    root=$(work_root "$2")
    commit=$(git rev-parse --verify "$4^{commit}")
    shift 4

    # pip must trust what the host trusts, such as a proxy's certificate.
    install -m 644 /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/host.crt"
    local options=(--setenv=PIP_CERT=/etc/ssl/host.crt)
    if [[ -d $shared ]]; then
        options+=("--bind-ro=$(realpath "$shared"):/srv/shared" --setenv=NHDPX_SHARED=/srv/shared)
    fi
    install -d -m 777 "$root/srv/built"
    git bundle create --quiet "$root/srv/nhdpx.bundle" HEAD
    chmod 644 "$root/srv/nhdpx.bundle"
    # shellcheck disable=SC2016  # it is expanded inside
    "$runner" "$root" "${options[@]}" setpriv --reuid "$user" --regid users --init-groups \
        --inh-caps=-all env "HOME=$home" "USER=$user" "LOGNAME=$user" LANG=C.UTF-8 bash -ec '
            git init --quiet --initial-branch main ~/nhdpx 2>/dev/null && cd ~/nhdpx
            git fetch --quiet /srv/nhdpx.bundle HEAD
            git checkout --quiet --force -B main "$0"
            git clean --quiet -dfx --exclude .venv
            exec "$@"' "$commit" "$@"
}
