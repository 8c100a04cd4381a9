// A client made from the .proto files alone. It creates a foam, decodes its events and prints the
// mean of x, which for the density x on (0, 3) is 2.
//   npm install && node sample.js PROTO_FOLDER [ADDRESS]
const grpc = require('@grpc/grpc-js');
const loader = require('@grpc/proto-loader');

const [protos, address = '127.0.0.1:7470'] = process.argv.slice(2);
const definition = loader.loadSync('foam/v1/service.proto',
                                   {includeDirs: [protos], longs: Number, defaults: true});
const {FoamService} = grpc.loadPackageDefinition(definition).foam.v1;
const client = new FoamService(address, grpc.credentials.createInsecure(),
                               {'grpc.enable_http_proxy': 0});

async function main() {
  const name = `ramp-${process.pid}`;
  const spec = {formula: 'x', variables: [{name: 'x', low: 0, high: 3}], seed: 1};
  for await (const update of client.createFoam({name, spec})) {
    if (update.foam) console.error(`built from ${update.foam.build.calls} calls`);
  }
  let sum = 0;
  let totalWeight = 0;
  for await (const batch of client.streamEvents({name, count: 1e6})) {
    for (let i = 0; i < batch.count; i++) {
      const weight = batch.weights.length ? batch.weights.readDoubleLE(8 * i) : 1;
      sum += weight * batch.columns[0].readDoubleLE(8 * i);
      totalWeight += weight;
    }
    for (const warning of batch.warnings) console.error(`warning: ${warning.message}`);
  }
  console.log(sum / totalWeight);
  await new Promise((done) => client.deleteFoam({name}, done));
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
}).finally(() => client.close());
