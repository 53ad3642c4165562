#!/bin/bash
# Installs the oldest version of each dependency that pyproject.toml allows, and runs a quick share of the tests.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT

uv venv --quiet --python python3 "$folder/venv"
uv pip install --quiet --python "$folder/venv/bin/python" --resolution lowest-direct \
    --editable ".[cluster,omf]" "pytest>=8" "hypothesis>=6.100"
# Between them these reach every dependency but Kubernetes' client and S3.
NUMBA_CACHE_DIR=$folder/kernels "$folder/venv/bin/python" -m pytest --quiet --disable-warnings -p no:cacheprovider \
    tests/artifacts tests/tables tests/blockmodel tests/hosting/test_estimates.py tests/hosting/test_telemetry.py \
    tests/solvers/test_bound.py tests/width/test_worked_example.py tests/shovel/test_worked_example.py \
    tests/report/test_exports.py tests/end_to_end/test_own_files.py::test_jobs_of_several_kinds_share_a_folder
