// A server that streams files through pooled Buffers. However many clients come, and however slowly they read, it holds
// no more than its budget: a request that finds the pool full waits its turn.

import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, open, rm as remove, writeFile } from 'node:fs/promises';
import { createServer, get, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dynamicPool, ResourceManager } from 'memferry';
import { formatBytes } from './support/text.ts';

const CHUNK_BYTES = 2 ** 16;
const BUDGET = 8 * CHUNK_BYTES;
const CLIENTS = 40;

const rm = new ResourceManager();
rm.setBudget('host', BUDGET);
const chunks = rm.makeAllocator('chunks', 'host', dynamicPool());
let waits = 0;
rm.on('outOfMemory', () => waits++);

async function send(path: string, response: ServerResponse): Promise<void> {
  // A client that hangs up gives up its place in the queue.
  const hungUp = new AbortController();
  const closed = new Promise((resolve) => response.once('close', resolve)).then(() => hungUp.abort());
  const file = await open(path);
  try {
    for (;;) {
      using block = await chunks.allocateAsync(CHUNK_BYTES, { signal: hungUp.signal, label: 'chunk' });
      const buffer = block.view(Buffer);
      const { bytesRead } = await file.read(buffer);
      if (bytesRead === 0) return void response.end();
      // The socket reads from the Buffer until it calls back or closes, so the block must not be freed before.
      await Promise.race([closed, new Promise((resolve) => response.write(buffer.subarray(0, bytesRead), resolve))]);
    }
  } finally {
    await file.close();
  }
}

const digestOf = (data: Uint8Array): string => createHash('sha256').update(data).digest('hex');

const folder = await mkdtemp(join(tmpdir(), 'memferry-files-'));
const files = new Map<string, { path: string; digest: string }>();
for (const bytes of [1000, 300_000, 2_000_001]) {
  const [path, data] = [join(folder, `${bytes}`), randomBytes(bytes)];
  await writeFile(path, data);
  files.set(`/${bytes}`, { path, digest: digestOf(data) });
}

const sending: Promise<unknown>[] = [];
const server = createServer(({ url = '' }, response) => {
  const file = files.get(url);
  if (file) sending.push(send(file.path, response).catch((error) => response.destroy(error)));
  else response.writeHead(404).end();
});
await once(server.listen(0, '127.0.0.1'), 'listening');

/** Whether a file arrived whole. An impatient client leaves after the first piece. */
async function download(path: string, isImpatient: boolean): Promise<boolean> {
  const request = get({ host: '127.0.0.1', port: (server.address() as AddressInfo).port, path, agent: false });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  const pieces: Buffer[] = [];
  for await (const piece of response) {
    if (isImpatient) return true;
    pieces.push(piece);
  }
  return digestOf(Buffer.concat(pieces)) === files.get(path)?.digest;
}

const paths = [...files.keys()];
const arrived = await Promise.all(Array.from({ length: CLIENTS }, (_, at) => download(paths[at % 3], at % 5 === 0)));
await Promise.all(sending);
server.close();
await remove(folder, { recursive: true });

const { totalAllocations, allocationCount } = chunks.stats();
const held = rm.getAllocator('host').stats().highWatermark;
const isRight = arrived.every(Boolean) && allocationCount === 0;
console.log(`${CLIENTS} clients, of which a fifth hung up: ${isRight ? 'ok' : 'MISMATCH'}`);
console.log(`The pool served ${totalAllocations} chunks, and ${waits} requests found it full.`);
console.log(`It held at most ${formatBytes(held)}, of a budget of ${formatBytes(BUDGET)}.`);
await rm.dispose();
if (!isRight) process.exitCode = 1;
