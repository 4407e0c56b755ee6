// Counts to 3 with node-redis: plainly, in a watched transaction and in a script.
const assert = require("node:assert/strict");
const { createClient } = require("redis");

const key = "node-redis";

async function main() {
  const client = createClient({ url: process.env.REDIS_URL });
  await client.connect();
  assert.equal(await client.sendCommand(["CLIENT", "SETINFO", "LIB-NAME", key]), "OK");

  assert.equal(await client.incr(key), 1);
  await client.watch(key);
  assert.deepEqual(await client.multi().incr(key).exec(), [2]);
  assert.equal(await client.eval("return redis.call('incr', KEYS[1])", { keys: [key] }), 3);

  const subscriber = client.duplicate();
  await subscriber.connect();
  let deliver;
  const message = new Promise((resolve) => (deliver = resolve));
  await subscriber.subscribe(key, deliver);
  assert.equal(await client.publish(key, "hello"), 1);
  assert.equal(await message, "hello");
  await Promise.all([client.disconnect(), subscriber.disconnect()]);
}

main();
