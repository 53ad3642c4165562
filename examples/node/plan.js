// A whole job from Node.js, using only the .proto files:
//   npm install && node plan.js HOST:PORT STUDY BLOCKS > schedule.csv
const { randomUUID } = require("node:crypto");
const fs = require("node:fs");
const path = require("node:path");
const { promisify } = require("node:util");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const [address, ...files] = process.argv.slice(2);
const contract = loader.loadSync("pitwise/v1/orchestrator.proto", {
  includeDirs: [path.join(__dirname, "../../protos")],
  enums: String,
});
const { OrchestratorService } = grpc.loadPackageDefinition(contract).pitwise.v1;
const ca = process.env.PITWISE_TLS_CA;
const credentials = ca ? grpc.credentials.createSsl(fs.readFileSync(ca)) : grpc.credentials.createInsecure();
const client = new OrchestratorService(address, credentials);
const token = new grpc.Metadata();
token.set("authorization", `Bearer ${process.env.PITWISE_TOKEN ?? ""}`);

function upload(file) {
  return new Promise((resolve, reject) => {
    const call = client.uploadFile(token, (error, response) =>
      error ? reject(error) : resolve({ name: path.basename(file), artifact: response.artifact }),
    );
    call.write({ sizeBytes: fs.statSync(file).size });
    fs.createReadStream(file).map((chunk) => ({ chunk })).pipe(call);
  });
}

async function main() {
  const inputs = { main: path.basename(files[0]), files: await Promise.all(files.map(upload)) };
  const request = { requestId: randomUUID(), spec: { inputs, limits: { workLimit: 5 }, plan: {} } };
  let { job } = await promisify(client.submitJob.bind(client))(request, token);
  for await ({ job } of client.watchJob({ id: job.id }, token)) {
    console.error(job.state, job.progress?.stage ?? "");
  }
  if (job.state !== "JOB_STATE_SUCCEEDED") throw new Error(job.failure?.message ?? job.state);
  console.error(`${job.summary.status}: NPV ${job.summary.npv}, gap ${job.summary.gap}`);
  for await (const { chunk } of client.downloadFile({ jobId: job.id, name: "schedule.csv" }, token)) {
    process.stdout.write(chunk);
  }
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
