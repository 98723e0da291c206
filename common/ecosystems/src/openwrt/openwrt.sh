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

# Gives a feed the branches that the buildbot's clone of it has. LuCI puts their name into the images.
name_branches() {
    commit=$(git -C "feeds/$1" rev-parse HEAD)
    if [ -f "feeds/$1/.git/shallow" ] && grep -qsF "^$commit" feeds.conf.default; then
        git -C "feeds/$1" checkout --quiet "$commit"
        git -C "feeds/$1" update-ref -d refs/heads/main
        return
    fi
    # A release's commit replaces each feed's branch with a commit.
    branch=$({ git show HEAD:feeds.conf.default && git show HEAD^:feeds.conf.default; } 2>/dev/null |
        sed -n "s/^src-git.* $1 .*;//p" | head -n 1)
    git -C "feeds/$1" update-ref "refs/remotes/origin/${branch:-master}" "$commit"
}

# Prints the download goals of what the selected packages are built with. package/download leaves those out.
dependency_goals() {
    make --silent --file=- <<'END'
curdir := package
include .config
-include tmp/.packagedeps
selected := $(patsubst %,package/%/compile,$(package-y) $(package-m))
seen :=
visit = $(if $(filter $1,$(seen)),,$(eval seen += $1)$(foreach needed,$($1),$(call visit,$(needed))))
$(foreach goal,$(selected),$(call visit,$(goal)))
others := $(filter-out $(selected),$(seen:%/host/compile=%/compile))
.PHONY: all
all: ; @echo $(sort $(others:%/compile=%/download))
END
}

sh $inputs/git/checkout.sh "$tree"
cd "$tree"
# Without a remote, the tree would count its revision otherwise.
[ -f version ] || echo "$revision" >version
for feed in "$inputs"/feeds/*; do
    [ -d "$feed" ] || continue
    sh "$feed/git/checkout.sh" "$tree/feeds/${feed##*/}"
    name_branches "${feed##*/}"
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
path=$(realpath --relative-to="$(dirname "$0")/../dl" "$1/$2")
shift 2
IFS=$(printf '\t')
printf '%s\t%s\n' "$path" "$*" >>/build/calls
END
    : >/build/calls
    others=$(dependency_goals)
    for part in tools/download toolchain/download package/download target/download $others; do
        make --keep-going "$part" || echo "some files of $part cannot be listed"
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

# The tree ignores a package that fails, so the downloads that it misses are written down.
mv scripts/download.pl scripts/download-itself.pl
cat >scripts/download.pl <<'END'
#!/bin/sh
"$(dirname "$0")/download-itself.pl" "$@" && exit
echo "$2" >>/build/missed
exit 1
END
chmod +x scripts/download.pl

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
[ ! -s /build/missed ] || echo "the tree went on without $(sort -u /build/missed | head -n 5 | paste -sd ' ')"
