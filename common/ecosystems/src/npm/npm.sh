#!/bin/sh
# Packs an npm package from the input checkout, offline.
# Arguments: the scripts to run (a word of candidates.rs), the package's folder, the output's name, the lock file to
# install or nothing, and the version to set or nothing.
set -eu
umask "${SAMEBITS_UMASK:-022}"
scripts=$1
directory=$2
output=$3
lock=$4
version=$5
inputs=/samebits/in
source=${SAMEBITS_PATH:-/build/source}
tools=/build/tools

set_version() {
    [ -n "$version" ] || return 0
    npm version "$version" --no-git-tag-version --ignore-scripts --allow-same-version --no-workspaces-update
}

prepare_publishing() {
    npm run prepublish --if-present
    npm run prepublishOnly --if-present
}

manifests() {
    find . -name node_modules -prune -o -type f -name package.json -print | sort
}

name_in() {
    node --print 'require(process.argv[1]).name' "$1" 2>/dev/null
}

# Builds, and enters the first folder that thereby got a manifest with the package's name.
enter_built_folder() {
    manifests >/build/committed
    npm run build
    manifests | comm -13 /build/committed - >/build/made
    name=$(name_in ./package.json)
    while read -r manifest; do
        if [ "$(name_in "$manifest")" = "$name" ]; then
            cd "$(dirname "$manifest")"
            set_version
            return
        fi
    done </build/made
    echo 'the build made no folder to pack' >&2
    exit 1
}

mkdir -p $tools/bin $tools/node $tools/npm
if [ -f $inputs/node.tar.gz ]; then
    tar -xzf $inputs/node.tar.gz -C $tools/node --strip-components=1
    ln -s $tools/node/bin/node $tools/bin
fi
if [ -f $inputs/npm.tgz ]; then
    tar -xzf $inputs/npm.tgz -C $tools/npm --strip-components=1
    for program in npm npx; do
        printf '#!/bin/sh\nexec node %s "$@"\n' "$tools/npm/bin/$program-cli.js" >$tools/bin/$program
        chmod +x $tools/bin/$program
    done
fi
export PATH="$tools/bin:$PATH"
export npm_config_offline=true npm_config_update_notifier=false npm_config_audit=false npm_config_fund=false
if ! node --version || ! npm --version; then
    echo 'this npm does not run' >&2
    exit 1
fi

sh $inputs/git/checkout.sh "$source"
[ ! -f $inputs/prefetched/unpack.sh ] || sh $inputs/prefetched/unpack.sh
if [ -n "$lock" ] && ! (cd "$source/$(dirname "$lock")" && npm ci --ignore-scripts); then
    echo 'npm cannot install the lock file' >&2
    exit 1
fi
cd "$source/$directory"
set_version
[ ! -f $inputs/override.sh ] || sh -e $inputs/override.sh

case $scripts in
pack) export npm_config_ignore_scripts=false ;;
publish) prepare_publishing ;;
build) npm run build ;;
workspace) (cd "$source/$(dirname "$lock")" && npm run build) ;;
release)
    npm run build
    prepare_publishing
    ;;
folder) enter_built_folder ;;
esac
# A committed .npmrc may say otherwise.
export npm_config_pack_destination=.
# The new tarball is told from any that is committed.
touch /build/before
own=$output
[ ! -e "$output" ] || own=
if [ "$scripts" = none ]; then
    # Some releases of npm run `prepare` in spite of the first flag.
    npm pack --ignore-scripts --script-shell=/bin/true
else
    npm pack
fi
# Under another name too, so that the comparison can say what differs.
made=$(find . -maxdepth 1 -type f -name '*.tgz' -newer /build/before | head -n 1)
[ ! -f "$own" ] || made=$own
cp "$made" "/samebits/out/$output"
