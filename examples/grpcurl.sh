#!/bin/bash
# A whole job with grpcurl and jq:  grpcurl.sh HOST:PORT STUDY BLOCKS > schedule.csv
# For a server with TLS, replace -plaintext by -cacert FILE.
set -euo pipefail
server=$1 study=$2 blocks=$3

call() {
    grpcurl -plaintext -H "authorization: Bearer ${PITWISE_TOKEN:-}" -d @ "$server" "pitwise.v1.OrchestratorService/$1"
}

upload() { # One message for each megabyte; prints a File.
    base64 -w 1000000 "$1" | jq -R '{chunk: .}' | call UploadFile | jq --arg name "${1##*/}" '{$name, artifact}'
}

id=$({ upload "$study"; upload "$blocks"; } |
    jq -s '{spec: {inputs: {main: .[0].name, files: .}, limits: {workLimit: 5}, plan: {}}}' |
    call SubmitJob | jq -r .job.id)

echo "{\"id\": \"$id\"}" | call WatchJob |
    jq -es 'last.job | if .failure then error(.failure.message) else .summary | {status, npv, gap} end' >&2

echo "{\"jobId\": \"$id\", \"name\": \"schedule.csv\"}" | call DownloadFile | jq -r .chunk | base64 -d
