# The mounts of the Swift chroot. chroot.rs runs this under `unshare --mount`, as one of:
#   install ROOT SUITE PACKAGES              with MIRROR set
#   swift ROOT CHECKOUT TARGET SHARED ARG...
set -eu
action=$1 root=$2
shift 2

mount_system() {
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
}

case $action in
install)
    debootstrap --variant=minbase "$1" "$root" "$MIRROR"
    mount_system
    DEBIAN_FRONTEND=noninteractive chroot "$root" apt-get install --yes --no-install-recommends \
        -o Dpkg::Options::=--force-unsafe-io $2
    chroot "$root" apt-get clean
    ;;
swift)
    mount_system
    for folder in "$1" "$2" "$3"; do
        [ -d "$folder" ] || continue
        # A path may lead through a link or through `..`, so both spellings must work inside.
        for path in "$(realpath "$folder")" "$(realpath --no-symlinks "$folder")"; do
            mkdir -p "$root$path"
            mount --rbind "$folder" "$root$path"
        done
    done
    shift 3
    exec chroot "$root" /usr/bin/env --chdir="$PWD" --unset=TMPDIR --unset=XDG_CACHE_HOME \
        --unset=LD_LIBRARY_PATH HOME=/root PATH=/usr/libexec/swift/bin:/usr/bin swift "$@"
    ;;
esac
