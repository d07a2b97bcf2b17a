// Starts the server for the live heat page.

import { serveFromCommandLine } from '../support/serve.ts';

await serveFromCommandLine(new URL('.', import.meta.url), 'npm run demo');
