// What jax-js expects of a browser and Node 20 lacks. Without these it has no threads and no 64-bit arrays.

import { resolveObjectURL } from 'node:buffer';
import { availableParallelism } from 'node:os';
import { Worker as NodeWorker } from 'node:worker_threads';

const PRELUDE = `
const { parentPort } = require('node:worker_threads');
globalThis.self = globalThis;
globalThis.postMessage = (message) => parentPort.postMessage(message);
globalThis.Float16Array ??= class {};
parentPort.on('message', (data) => self.onmessage({ data }));
`;

const started: Promise<NodeWorker>[] = [];

/** Enough of a web worker to run a script from a blob. */
class WebWorker {
  onmessage: ((event: { data: unknown }) => void) | undefined;
  onerror: ((error: Error) => void) | undefined;
  #worker: NodeWorker | undefined;
  readonly #starting: Promise<NodeWorker>;

  constructor(url: string) {
    const blob = resolveObjectURL(url);
    if (!blob) throw new TypeError(`${url} is not a blob.`);
    this.#starting = blob.text().then((source) => {
      this.#worker = new NodeWorker(PRELUDE + source, { eval: true, execArgv: [] })
        .on('message', (data) => this.onmessage?.({ data }))
        .on('error', (error) => this.onerror?.(error));
      return this.#worker;
    });
    started.push(this.#starting);
  }

  postMessage(message: unknown): void {
    if (this.#worker) this.#worker.postMessage(message);
    else this.#starting.then((worker) => worker.postMessage(message));
  }
}

/** Adds the missing globals, and gives a function that takes them away and ends the workers. */
export function addBrowserGlobals(): () => Promise<unknown> {
  const wanted = {
    Worker: WebWorker,
    navigator: { hardwareConcurrency: availableParallelism() },
    Float16Array: class {},
  };
  const missing = Object.entries(wanted).filter(([name]) => !(name in globalThis));
  Object.assign(globalThis, Object.fromEntries(missing));
  return () => {
    for (const [name] of missing) Reflect.deleteProperty(globalThis, name);
    return Promise.all(started.splice(0).map(async (worker) => (await worker).terminate()));
  };
}
