// Runs plain loops in an engine of their own. V8 slows every typed array in an engine once any buffer there has been
// detached, as a peer's growing Wasm memory does.

import { parentPort } from 'node:worker_threads';

let copies = 0;
let loop;
let data;

const COMMANDS = {
  compile({ source }) {
    // V8 shares what it learns of types among functions of the same source, so each copy's source differs.
    loop = new Function(`'use strict'; /* ${copies++} */ return ${source};`)();
  },
  load(message) {
    data = message.data;
  },
  first({ outputs }) {
    const returned = loop(data);
    return { returned, arrays: Object.fromEntries(outputs.map((name) => [name, data[name]])) };
  },
  time({ times, untimed }) {
    for (let i = 0; i < untimed; i++) loop(data);
    const start = performance.now();
    for (let i = 0; i < times; i++) loop(data);
    return performance.now() - start;
  },
};

parentPort.on('message', (message) => parentPort.postMessage(COMMANDS[message.command](message)));
