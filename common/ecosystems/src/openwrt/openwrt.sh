#!/bin/sh
# Lists the downloads of an OpenWrt tree, or builds its images, in the steps of the project's buildbot.
# Arguments: "downloads" or "images", the builder's home, TARGET/SUBTARGET, and the revision.
set -eu
umask "${SAMEBITS_UMASK:-022}"
goal=$1
tree=$2/shared-workdir/build
target=$3
revision=$4
inputs=/samebits/in

sh $inputs/git/checkout.sh "$tree"
cd "$tree"
# Without a remote, the tree would count its revision otherwise.
[ -f version ] || echo "$revision" >version
for feed in "$inputs"/feeds/*; do
    [ ! -d "$feed" ] || sh "$feed/git/checkout.sh" "$tree/feeds/${feed##*/}"
done
cat $inputs/feeds.conf >feeds.conf
./scripts/feeds update -i
./scripts/feeds install -a
cat $inputs/config >.config
make defconfig

if [ "$goal" = downloads ]; then
    # Each call is only written down. The empty file keeps the tree from trying git instead.
    cat >scripts/download.pl <<'END'
#!/bin/sh
mkdir -p "$1" && : >"$1/$2"
shift
IFS=$(printf '\t')
printf '%s\n' "$*" >>/build/calls
END
    : >/build/calls
    for part in tools toolchain package target; do
        make --keep-going "$part/download" || echo "some downloads of $part cannot be listed"
    done
    sort -u /build/calls >/samebits/out/answer
    exit
fi

# The buildbot has only the public key too. What stands in for its certificate ends up in its images.
cat $inputs/key-build.pub >key-build.pub
printf '# fake private key' >key-build
printf '# fake certificate' >key-build.ucert
mkdir -p dl
[ ! -d $inputs/dl ] || cp -R $inputs/dl/. dl

# A step that fails is repeated aloud, so that the log ends with the cause.
step() {
    make -j"$(nproc)" "$@" || make -j1 V=s "$@"
}
step tools/install
step toolchain/install
step target/compile IGNORE_ERRORS='n m'
step package/compile IGNORE_ERRORS='n m'
step package/install
step target/install

# The folder of another C library than musl ends with its name.
while read -r image; do
    for made in "bin/targets/$target/$image" "bin/targets/$target"-*/"$image"; do
        [ ! -f "$made" ] || mv "$made" /samebits/out
    done
done <$inputs/images
