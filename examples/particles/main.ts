// Starts the server for the particles page.

import { serveFromCommandLine } from '../support/serve.ts';

await serveFromCommandLine(new URL('.', import.meta.url), 'npm run example particles');
