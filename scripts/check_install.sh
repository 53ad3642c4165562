#!/bin/bash
# Installs the last commit as a user would, outside the checkout, and plans the example with no kernel cached.
set -euo pipefail
repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
unset PYTHONPATH NUMBA_CACHE_DIR
url=git+file://$repository@$(git -C "$repository" rev-parse HEAD)

python3 -m venv venv
venv/bin/pip install --quiet "$url"
# With no extras, so that a dependency that is only among the tests' shows up here.
user() { PITWISE_HOME=$folder/home XDG_CACHE_HOME=$folder/cache venv/bin/pitwise "$@"; }
user example copper copper
time user plan copper/study.toml --out from-git

venv/bin/pip wheel --quiet --no-deps --wheel-dir wheel "$url"
venv/bin/pip install --quiet --no-deps --force-reinstall wheel/pitwise-*.whl
user check copper/study.toml from-git --out from-wheel
test -s from-git/report.html -a -s from-wheel/report.html
