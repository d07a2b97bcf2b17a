// Starts the server for the live heat page.

import type { AddressInfo } from 'node:net';
import { readOptions, refuse, wholeOption } from '../support/options.ts';
import { serve } from './serve.ts';

const given = readOptions('Usage: npm run demo -- [--port N]\n\nThe default port is 8080, and 0 takes a free one.', [
  'port',
]);
const port = wholeOption('port', given.port, 0, 65_535) ?? 8080;
const server = await serve(port).catch((error: Error) => refuse(`${error.message}. Choose another --port.`));
console.log(`Open http://localhost:${(server.address() as AddressInfo).port}/ and press Ctrl+C here to stop.`);
