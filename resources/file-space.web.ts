// The `file` space in a browser, which has none.

import { BackendUnavailableError } from './errors.ts';
import type { Space } from './memory.ts';

/** Always throws. */
export function openFileSpace(_directory: string | undefined): Space & { dispose(): void } {
  throw new BackendUnavailableError("The 'file' space exists only in Node. In a browser, use 'host' or 'shared'.");
}
