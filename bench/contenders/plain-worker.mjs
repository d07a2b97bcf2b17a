// Runs plain loops in an engine of their own.

import { parentPort } from 'node:worker_threads';
import { plainLoop } from './plain-loop.mjs';

const obey = plainLoop();
parentPort.on('message', (message) => parentPort.postMessage(obey(message)));
