// A small server with three faults planted in it, and a client that calls it. docs/finding-a-leak.md finds each of them.

import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { dynamicPool, forall, managed, ResourceManager } from 'memferry';

const rm = ResourceManager.getInstance();
const pool = rm.makeAllocator('buffers', 'host', dynamicPool());
const sessions = new Map<number, Uint8Array>();
const thumbnails = new Map<string, Uint8Array>();
const scores = managed(new Float32Array(2 ** 16).fill(1), { label: 'scores' });

function getBuffer(bytes: number): Uint8Array {
  return pool.allocateArray(Uint8Array, bytes, { label: 'buffer' });
}

function logIn(user: number): number {
  if (!sessions.has(user)) sessions.set(user, getBuffer(16_384));
  return sessions.size;
}

function thumbnail(picture: number): number {
  const key = `${picture} ${performance.now()}`;
  const pixels = thumbnails.get(key) ?? getBuffer(65_536).fill(picture);
  thumbnails.set(key, pixels);
  return pixels.length;
}

function checksum(seed: number): number {
  const scratch = pool.allocateArray(Uint32Array, 2048, { label: 'scratch' });
  return scratch.fill(seed).reduce((sum, word) => sum ^ word);
}

async function decay(item: number): Promise<number> {
  await forall({ backend: 'simd', label: 'decay' }, scores.length, { scores }, (i, { scores }) => {
    scores[i] *= 0.5;
  });
  const all = await scores.write();
  return ++all[item];
}

const routes = new Map(Object.entries({ logIn, thumbnail, checksum, decay }));
const server = createServer(async function handle(request, response) {
  const [, name, argument] = (request.url ?? '').split('/');
  const route = routes.get(name);
  if (route) response.end(String(await route(Number(argument))));
  else response.writeHead(404).end();
});
await once(server.listen(0, '127.0.0.1'), 'listening');

async function call(name: string, argument: number): Promise<void> {
  const response = await fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}/${name}/${argument}`);
  if (!response.ok) throw new Error(`${name} failed with status ${response.status}.`);
  await response.text();
}

for (let user = 0; user < 200; user++) await call('logIn', user);
rm.mark('warm');
for (let round = 0; round < 20; round++) for (const name of routes.keys()) await call(name, round % 2);
server.close();

// A server that runs for long collects its garbage sooner or later. This one has to ask.
setFlagsFromString('--expose-gc');
runInNewContext('gc')();
await sleep(50);
console.log(`Served ${sessions.size} users. The pool has ${pool.stats().allocationCount} live allocations.`);
